"""Runs each operation on the fast simulator and on the dense one, and compares them.

A register may be wide: the dense simulator then sees only the few qubits, listed in `qubits`,
that the operations touch, and the comparison checks that the others stay zero.
"""

from contextlib import contextmanager
from functools import reduce
from typing import NamedTuple

import numpy as np

from qsim_core.proto.v1 import state_pb2
from qsim_core.quantum import bits
from qsim_core.quantum.coins import Coins
from qsim_core.quantum.lanes import Lanes
from qsim_core.quantum.table import DenseTable, SparseTable
from qsim_core.sim.forms.classes import ClassForm
from qsim_core.sim.simulator import Simulator
from qsim_core.sim.world import BLANK, World
from qsim_core.wire.mirror import Mirror
from qsim_core.wire.tables import SharedTable
from tests.qsim_core.sim.dense import Dense

TOLERANCE = 1e-9
WIDE = 135
WIDE_QUBITS = [0, 63, 64, 70, 127, 128, 134]


class Twin:
    """`cases` lanes with arguments of their own, each repeated in `copies` adjacent lanes."""

    def __init__(self, seed, cases=None, copies=1):
        self.rng = rng = np.random.default_rng(seed)
        self.cases, self.copies = cases or int(rng.integers(1, 5)), copies
        self.total = self.cases * copies
        n, k, t = (int(rng.integers(1, top + 1)) for top in (3, 3, 4))
        narrow = {"address": n, "data": k, "control": t, "flag": 1}
        twin_of = str(rng.choice(["address", "data", "flag"]))
        self.qubits = {name: list(range(width)) for name, width in narrow.items()}
        self.widths = dict(narrow)
        if rng.random() < 0.3:
            self.qubits["data"] = sorted(rng.choice(WIDE_QUBITS, k, replace=False).tolist())
            self.widths["data"] = WIDE
        self.qubits["spare"], self.widths["spare"] = self.qubits[twin_of], self.widths[twin_of]
        self.names = list(self.qubits)
        self.dense = [
            Dense({name: len(qubits) for name, qubits in self.qubits.items()})
            for _ in range(self.cases)
        ]
        self.rows, self.table = self.random_table()
        self.offsets = self.random_offsets()
        self.world = World(self.total)
        self.lab = Simulator(self.world, Coins(seed))
        self.held = {}
        self.actor = None  # where there are two parties, the one that must do the next operation

    def random_table(self):
        n = self.widths["address"]
        rows = self.rng.integers(1 << len(self.qubits["data"]), size=1 << n)
        ones = bits.unpack(self.embed("data", rows), self.widths["data"]).T
        if self.rng.random() < 0.5:
            return rows, DenseTable(n, bits.pack(ones))
        starts = np.concatenate([[0], ones.sum(axis=1).cumsum()])
        return rows, SparseTable(n, starts, ones.nonzero()[1].astype(np.uint32))

    def random_offsets(self):
        offsets = self.rng.integers(len(self.rows), size=self.cases)
        return offsets.astype(np.uint64).repeat(self.copies)

    def embed(self, name, values):
        """The dense simulator's values as the fast one's rows of words."""
        flags = np.zeros((len(values), self.widths[name]), bool)
        for place, qubit in enumerate(self.qubits[name]):
            flags[:, qubit] = np.asarray(values) >> place & 1
        return bits.pack(flags)

    def narrow(self, name, words):
        """The inverse of `embed`."""
        flags = bits.unpack(words, 64 * words.shape[1])[:, self.qubits[name]]
        values = flags @ (1 << np.arange(flags.shape[1]))
        assert np.array_equal(self.embed(name, values), words), "an untouched qubit changed"
        return values

    def lanes(self, cases):
        return Lanes.where(np.isin(np.arange(self.total) // self.copies, cases))

    def allocate(self, names, lanes=None):
        fresh = self.lab.allocate(*(self.widths[name] for name in names), lanes=lanes)
        for name, register in zip(names, fresh, strict=True):
            (self.held[name],) = self.lab.join([register], self._rest(name))

    def _rest(self, name):
        return [self.held[name]] if name in self.held else []

    def fetch(self, names):
        """The registers, in the hands of `self.lab`."""
        return [self.held[name] for name in names]

    def _split(self, names, cases):
        registers = self.fetch(names)  # may change whose turn it is
        return self.lab.split(registers, self.lanes(cases))

    @contextmanager
    def part(self, names, cases):
        """The registers' parts in those lanes, by name."""
        names = list(dict.fromkeys(names))
        inside, outside = self._split(names, cases)
        yield dict(zip(names, inside, strict=True))
        self.held.update(zip(names, self.lab.join(outside, inside), strict=True))

    def renew(self, names, cases):
        """Discard registers in some lanes, and put fresh ones in their place."""
        inside, outside = self._split(names, cases)
        self.lab.discard(*inside)
        for name in names:
            del self.held[name]
        self.held.update(zip(names, outside, strict=False))
        self.allocate(names, self.lanes(cases))
        for case, actual in enumerate(self.states()):
            states = [self.dense[case]]
            for name in names if case in cases else ():
                states = [b.state for state in states for b in state.discard(name).values()]
            for state in states:
                for name in names if case in cases else ():
                    state.allocate(name, len(self.qubits[name]))
            # Nobody saw the outcome, and what was thrown away may take a phase with it.
            overlaps = [abs(np.vdot(state.in_order(self.names), actual)) for state in states]
            assert abs(max(overlaps) - 1) < TOLERANCE
            self.dense[case] = Dense({n: len(self.qubits[n]) for n in self.names}, actual)

    def contents(self, name):
        """What a register is made of."""
        (contents,) = self.holder(name).release([self.held[name]])
        (self.held[name],) = self.holder(name).adopt([contents])
        return contents

    def holder(self, name):
        return self.lab

    def local_table(self):
        return self.table

    def home(self, slot):
        return self.world.home[slot]

    @property
    def is_in_classes(self):
        slots = [slot for slot, _ in self.contents("address").pieces]
        return all(s != BLANK and isinstance(self.home(s).form, ClassForm) for s in slots)

    def states(self):
        """The fast simulator's amplitudes for each case, read without disturbing its forms."""
        pieces = [(n, *p) for n in self.names for p in self.contents(n).pieces if p[0] != BLANK]
        factors = dict.fromkeys(self.home(slot) for _, slot, _ in pieces)
        forms = [factor.form.snapshot().to_sparse() for factor in factors]
        return [self._state(forms, pieces, case * self.copies) for case in range(self.cases)]

    def _state(self, forms, pieces, lane):
        owners = {slot: name for name, slot, lanes in pieces if lanes.mask[lane]}
        parts = [self._factor(form, owners, lane) for form in forms if form.lanes.mask[lane]]
        blank = [name for name in self.names if name not in owners.values()]
        parts.append(Dense({name: len(self.qubits[name]) for name in blank}))
        widths = {name: width for part in parts for name, width in part.widths.items()}
        product = reduce(np.multiply.outer, [part.amplitudes for part in parts])
        return Dense(widths, product).in_order(self.names)

    def _factor(self, form, owners, lane):
        assert (np.diff(form.lane) >= 0).all(), "terms are sorted by lane"
        terms = form.lane == lane
        live = {slot: owners[slot] for slot in form.widths if slot in owners}
        for slot in form.widths.keys() - live.keys():
            assert not np.diff(form.values[slot][terms], axis=0).any(), "dead qubits are definite"
        state = Dense({name: len(self.qubits[name]) for name in live.values()})
        places = tuple(self.narrow(name, form.values[s][terms]) for s, name in live.items())
        state.amplitudes[...] = 0
        # Assigning, not adding: a repeated term then shows as a wrong state.
        state.amplitudes[places] = form.amplitudes[terms] if live else form.amplitudes[terms].item()
        for slot in live.keys() & form.frames.keys():
            (frame,) = set(self.narrow(live[slot], form.frames[slot][terms]).tolist())
            state.hadamard(live[slot], frame)
        return state

    def compare(self):
        for dense, actual in zip(self.dense, self.states(), strict=True):
            assert np.abs(dense.in_order(self.names) - actual).max() < TOLERANCE


class Party(NamedTuple):
    world: World
    lab: Simulator
    table: SharedTable
    mirror: Mirror


class WiredTwin(Twin):
    """Two parties with a world each. Only bytes pass between them, at random moments, and each
    keeps a random share of the registers, however entangled."""

    def __init__(self, seed):
        super().__init__(seed)
        self.parties = []
        for parity, table in enumerate([SharedTable(self.table), SharedTable()]):
            world = World(self.total, parity)
            lab = Simulator(world, Coins(seed + parity))
            self.parties.append(Party(world, lab, table, Mirror(world, table)))
        self.world, self.lab = self.parties[0][:2]
        self.labs = {}
        self.restlessness = self.rng.choice([0.1, 0.5])

    def allocate(self, names, lanes=None):
        super().allocate(names, lanes)
        self.labs.update(dict.fromkeys(names, self.lab))

    def holder(self, name):
        return self.labs[name]

    def local_table(self):
        return self.parties[0].table.table or self.table

    def home(self, slot):
        """The party whose turn it is has the latest of every shared state."""
        return self.world.home.get(slot) or self.parties[1].world.home[slot]

    def fetch(self, names):
        while (
            any(self.labs[name] is not self.lab for name in names)
            or self.actor not in (None, self.world.parity)
            or self.rng.random() < self.restlessness
        ):
            mine = [name for name in self.names if self.labs[name] is self.lab]
            extras = [name for name in mine if self.rng.random() < self.restlessness]
            self.hand_over([name for name in mine if name in names or name in extras])
        self.actor = None
        return super().fetch(names)

    def hand_over(self, names):
        sender, receiver = self.parties
        message = state_pb2.HandOver()
        sender.mirror.pack(sender.lab.release([self.held[name] for name in names]), message)
        arrived = receiver.mirror.unpack(state_pb2.HandOver.FromString(message.SerializeToString()))
        self.held.update(zip(names, receiver.lab.adopt(arrived), strict=True))
        self.labs.update(dict.fromkeys(names, receiver.lab))
        self.parties.reverse()
        self.world, self.lab = receiver.world, receiver.lab
