"""An exact simulator that keeps the structure of the protocol's states.

A vector of all amplitudes is out of the question: a table of 169 items needs 170 data qubits.
But the protocol's states are simple, and the simulator stores only what varies in them. It runs a
batch of independent runs at once; a *lane* is one run's index, and an axis of the arrays.

Where qubits live
-----------------

world   The whole state of one batch: a product of factors (`world.World`).
factor  Some qubits that are entangled with no others (`world.Factor`). An operation on qubits
        of two factors first multiplies them into one.
slot    A numbered group of qubits in a factor. A party sees registers, never slots.
piece   A slot, and the lanes in which a register is that slot. A register is one piece or
        several (`holdings.Holdings`). So Alice can hand over a register that belongs to a real
        run in some lanes and to a test in others, and Bob's code cannot tell.
site    One qubit: a slot, and a position in it.
scope   The lanes in which an operation acts on a factor (`scope.Scope`). It leaves the rest alone.

How amplitudes are stored
-------------------------

form    A way to store a factor. `forms.sparse` lists basis terms and can do everything. The others
        are far smaller, and each fits one kind of state: `forms.classes` an honest run,
        `forms.faulty` one that errors of a link have struck, `forms.walk` a quantum walk, and
        `forms.rows` a cheat's run in the hardened protocol.
frame   A mask of the qubits in a slot that are written in the Hadamard basis, where the value 0
        means |+> and 1 means |->. H then flips a bit of the mask instead of doubling the terms.
class   The rows that a lane's query and its decoys all treat alike. They share one amplitude.
bond    The index that joins the control qubits whose loops are over to the rest of the state, as
        in a matrix product (`parts.chain`). It needs no more values than there are classes.

`simulator.Simulator` checks an operation's arguments, turns its registers into slots and a scope,
and calls the form of each factor concerned. A form that cannot express the result raises
`UnstructuredError` before the state changes. `Factor.apply` then converts the factor, to the rows
form if that fits and otherwise to the sparse form, and tries again. Only a link's errors
(`Simulator.disturb`) lead to the faulty form.

Alice's tests are most of a wide batch's work, so `parts.pairs` writes down the two terms of a test
state without going through its gates. It undoes them in one step too, once it has seen that only
their amplitudes have changed. After anything else, the gates are applied one by one.

One state through a loop
------------------------

Take one lane and a table of four rows, of which only the last matches Bob's query. One lab plays
both parties here, and `factor` is a look behind the scenes that no party has. `offsets` holds
Alice's secret y, here 0. The query cares about the one data qubit, and wants it to be 1.

>>> import numpy as np
>>> from qsim_core.quantum.coins import Coins
>>> from qsim_core.quantum.predicates import Predicate
>>> from qsim_core.quantum.table import Table
>>> from qsim_core.sim.simulator import Simulator
>>> from qsim_core.sim.world import World
>>> table, offsets = Table.from_members(2, [np.array([3])]), np.zeros(1, np.uint64)
>>> one = np.ones((1, 1), np.uint64)
>>> query = Predicate.matching(care=one, want=one, lanes=1)
>>> world = World(lanes=1)
>>> lab = Simulator(world, Coins(0))

Three registers that are allocated together become three slots of one factor, numbered 2, 4 and 6
(the other party's world would use odd numbers, so that the two never clash).
H on the address and the control would make 16 terms. With both in the frame there is one.

>>> address, data, control = lab.allocate(2, 1, 2)
>>> (factor,) = world.factors.values()
>>> lab.hadamard(address)
>>> lab.hadamard(control)
>>> type(factor.form).__name__, factor.form.amplitudes.tolist()
('SparseForm', [1.0])
>>> {slot: bin(frame.item()) for slot, frame in factor.form.frames.items()}
{2: '0b11', 6: '0b11'}

In a loop Alice loads the rows, Bob negates those that match, Alice unloads them, and Bob reflects
the address. The first `lookup` moves the factor to the class form, where to load or unload only
toggles a flag. The query divides the rows into two classes, of three rows and of one.

>>> def loop(qubit):
...     lab.lookup(table, address, data, offsets)
...     lab.flip_phase(query, data, control=control.qubit(qubit))
...     lab.lookup(table, address, data, offsets)
...     lab.reflect(address, control.qubit(qubit))
>>> loop(1)
>>> type(factor.form).__name__, factor.form.partition.sizes[:, 0].tolist(), factor.form.sites
('ClassForm', [3, 1], ((6, 1),))

The site (6, 1), which is control qubit 1, is now entangled with the address. The form keeps one
amplitude for each class where that qubit is 0 (`off`), and one where it is 1 (`on`). `off` is
still the uniform state (sqrt(3/4), sqrt(1/4)), times the qubit's own sqrt(1/2). In `on`, the
loop has moved everything to the matching row. Both are shown as [bond][class].

>>> def show(amplitudes):
...     return (amplitudes[..., 0].round(3) + 0.0).tolist()
>>> show(factor.form.off), show(factor.form.on)
([[0.612, 0.354]], [[0.0, -0.707]])

Qubit 1 controls one more loop, and then qubit 0 takes over. Nothing acts on qubit 1 again until the
end, so the form sets it aside. The address has two states, one for each value of qubit 1, and the
bond says which is meant. A small array, [bond before, the qubit's value, bond after, lane], ties
the qubit to the bond. With two classes the bond never needs a third value, however many control
qubits follow and however many rows the table has. So `on` now has two rows, one for each.

>>> loop(1)
>>> loop(0)
>>> factor.form.sites, factor.form.links[0].shape
(((6, 1), (6, 0)), (1, 2, 2, 1))
>>> show(factor.form.on)
[[-0.306, -0.53], [0.306, -0.177]]

Bob ends with a Fourier transform and a measurement of the control. `parts.chain` does both one
qubit at a time, so the amplitudes of all the control's values are never written out.

Layers
------

Each imports only those after it: `simulator`, `holdings`, `world`, `forms`, `parts` (the data
structures of the forms), and then `arguments`, `scope` and `limits`.
"""
