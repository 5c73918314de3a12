"""The flat encoding: what it saves, and hand-overs that are each built to fail one check."""

import numpy as np
import pytest

from qsim_core.errors import ProtocolError, StateTooLargeError
from qsim_core.proto.v1.state_pb2 import HandOver
from qsim_core.quantum.coins import Coins
from qsim_core.quantum.predicates import Predicate
from qsim_core.quantum.table import Table
from qsim_core.sim.parts.pending import MAX_STEPS, Reflection
from qsim_core.wire import statevector
from qsim_core.wire.flat import (
    EDITS,
    FLIPS,
    LOADED,
    PARITY,
    PROTOBUF,
    REFLECT,
    REPEAT,
    SIGNS,
    TERMS,
)
from qsim_core.wire.lists import join_lists, split_lists
from qsim_core.wire.tables import SharedTable

pytestmark = pytest.mark.filterwarnings("error")

LANES = 64
RUN = 9  # the number of Bob's first factor of three slots: 3, 5 and 7


class Sent(bytes):
    """A flat hand-over, with the protobuf that goes beside it."""

    def beside(self, others):
        self.others = others
        return self


class StatevectorEnd(statevector.StatevectorEnd):
    def send_flat(self, registers):
        others = HandOver()
        return Sent(super().send_flat(registers, others)).beside(others)

    def receive_flat(self, data):
        return super().receive_flat(bytes(data), getattr(data, "others", HandOver()))


class Run:
    """One copy of a count in a table of eight rows. Between loops, Alice holds it."""

    def __init__(self, lanes=LANES):
        self.table = Table.from_members(3, [np.array([3])])
        self.offsets = np.zeros(lanes, np.uint64)
        one = np.ones((1, 1), np.uint64)
        self.query = Predicate.matching(care=one, want=one, lanes=lanes)
        self.alice = StatevectorEnd(lanes, SharedTable(self.table), Coins(1), is_alice=True)
        self.bob = StatevectorEnd(lanes, SharedTable(), Coins(2), is_alice=False)
        registers = self.bob.lab.allocate(1, 3, 1)
        for register in registers[:2]:
            self.bob.lab.hadamard(register)
        self.registers = self.alice.receive_flat(self.bob.send_flat(registers))
        self.sizes = []  # of Bob's message after each reflection

    def to_bob(self):
        self.alice.lab.lookup(self.table, *self.registers[1:], self.offsets)
        return self.bob.receive_flat(self.alice.send_flat(self.registers))

    def loop(self):
        control, _, data = registers = self.to_bob()
        self.bob.lab.flip_phase(self.query, data, control=control.qubit(0))
        self.registers = self.alice.receive_flat(self.bob.send_flat(registers))
        control, address, _ = registers = self.to_bob()
        self.bob.lab.reflect(address, control.qubit(0))
        message = self.bob.send_flat(registers)
        self.sizes.append(len(message) + message.others.ByteSize())
        self.registers = self.alice.receive_flat(message)


def form_at(end):
    return end._world.factors[RUN].form


@pytest.fixture
def run():
    run = Run()
    run.loop()
    return run


def edits(*pairs, factor=RUN):
    kinds, blobs = zip(*pairs, strict=True)
    return join_lists([0, 1, factor, EDITS, len(kinds), *kinds, 0, 0], blobs)


def terms(lane, amplitudes, values=(), frame=(), width=1):
    blobs = [np.uint32(lane), np.float64(amplitudes), np.uint64(values), np.uint64(frame)]
    numbers = [0, 1, 11, TERMS, 1, 13, width, 1, 13, 0, 0]
    return join_lists(numbers, [b"\x01", *[array.tobytes() for array in blobs]])


def wrapping(*factors):
    return Sent(join_lists([0, 1, RUN, PROTOBUF, 0, 0], [])).beside(HandOver(factors=factors))


@pytest.mark.parametrize("asks_early", [False, True])
def test_bob_applies_each_step_once_and_alice_none(asks_early, monkeypatch):
    applied, apply = [], Reflection.applied_to
    monkeypatch.setattr(Reflection, "applied_to", lambda *a: applied.append(1) or apply(*a))
    run, loops = Run(), MAX_STEPS + 3
    for _ in range(loops):
        run.loop()
        if asks_early:
            form_at(run.bob).pending.worked_out()
    assert len(applied) == (loops if asks_early else MAX_STEPS + 1)
    on = form_at(run.bob).on
    assert len(applied) == loops
    angle = (2 * loops + 1) * np.arcsin(8**-0.5)  # Grover's rotation, with the sign of G
    expected = (-1) ** loops * np.array([[np.cos(angle)], [np.sin(angle)]]) / np.sqrt(2)
    assert np.abs(on[0] - expected).max() < 1e-12
    assert np.array_equal(form_at(run.alice).on, on)
    assert [loop for loop, size in enumerate(run.sizes) if size > on.nbytes] == [MAX_STEPS]


def test_the_example_in_the_manual():
    run = Run(lanes=1)
    run.loop()
    run.alice.lab.lookup(run.table, *run.registers[1:], run.offsets)
    numbers, blobs = split_lists(run.alice.send_flat(run.registers))
    assert (numbers, blobs) == ((0, 1, 9, 0, 1, 0, 3, 1, 3, 1, 1, 3, 5, 7), [b"\x01", b""])


def test_only_an_equal_state_travels_as_a_repeat(run):
    sizes = []
    for value in (5, 5, 6):
        registers = run.alice.lab.allocate(640, 1)
        run.alice.lab.x(registers[0], value)
        message = run.alice.send_flat(registers)
        sizes.append(len(message))
        (reading,) = run.bob.lab.measure(run.bob.receive_flat(message)[0])
        assert (reading[:, 0] == value).all()
    assert sizes[1] < 80 * LANES // 10 < 80 * LANES < min(sizes[0], sizes[2])


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (b"", "cut short"),
        (join_lists([0, 0, 0, 0], [])[:-1], "cut short"),
        (join_lists([0, 0, 0, 0], []) + b"\0", "left over"),
        (join_lists([0, 0, 0], []), "cut short"),
        (join_lists([0, 0, 0, 0, 0], []), "left over"),
        (join_lists([0, 0, 0, 0], [b""]), "left over"),
        (join_lists([0] * 70_000, []), "too many fields"),
        (join_lists([0, 65], []), "too many parts"),
        (join_lists([0, 0, 1, 1, 257], []), "too many parts"),
        (join_lists([0, 0, 33, *[1] * 33, 1, *[0] * 33], [b""]), "too many"),
        (join_lists([0, 0, 2, 1, 1, 1, 0], [b""]), "overlap"),
        (join_lists([0, 0, 1, 1, 1, 3], [b""]), "does not hold"),
        (join_lists([0, 0, 3, 1, 3, 1, 1, 3, 5, 7], [b""]), "does not hold"),
        (join_lists([1, RUN, 0, 0, 0], []), "does not hold"),
        (join_lists([1, 11, 0, 0, 0], []), "unknown state"),
        (join_lists([0, 1, RUN, 5], []), "unknown way"),
        (join_lists([0, 1, RUN, SIGNS, 0, 0], [bytes(8)]), "not in the sparse form"),
        (join_lists([0, 2, RUN, EDITS, 0, RUN, EDITS, 0, 0, 0], []), "state twice"),
        (join_lists([0, 1, 11, REPEAT, 1, 13, 2, 0, 0], [b"\x01"]), "other widths"),
        (edits((4, b"")), "unknown way"),
        (edits((LOADED, b""), factor=11), "not in the class form"),
        (edits((LOADED, bytes(8) + b"\x01")), "outside the batch"),
        (edits((FLIPS, bytes(LANES + 1))), "wrong size"),
        (edits((REFLECT, b"\x01")), "wrong size"),
        (edits((PARITY, np.full(LANES, 2, np.uint64).tobytes())), "wider than"),
        (edits(*[(REFLECT, b"")] * MAX_STEPS), "too many pending steps"),
        (edits(*[(LOADED, b"")] * 3 * MAX_STEPS), "too many parts"),
        (terms([0], [np.nan]), "norm"),
        (terms([0], [1e200]), "norm"),
        (terms([0, 0], [1, 1], [0, 1]), "norm"),
        (terms([0, 0], [0.6, 0.8], [1, 1]), "term twice"),
        (terms([0, 0, 0, 1], [0.6, 0.8, 0, 1], [0, 1, 0, 1]), "term twice"),
        (terms([0, 0], [0.6, 0.8], [0, 1], [0, 1]), "different bases"),
        (terms([0], [1], [2]), "wider than"),
        (terms([LANES], [1]), "outside the batch"),
        (wrapping(), "another state"),
        (wrapping({"number": 11}), "another state"),
        (wrapping({"number": RUN, "classes": {}}), "amplitudes are missing"),
        (Sent(join_lists([0, 0, 0, 0], [])).beside(HandOver(factors=[{}])), "left over"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_malformed_hand_over(run, message, cause):
    with pytest.raises(ProtocolError, match=cause):
        run.alice.receive_flat(message)


def test_signs_travel_as_one_bit_for_each_term(run):
    alice, bob = run.alice, run.bob
    registers = alice.lab.allocate(1, 1)
    alice.lab.x(registers[0], (np.arange(LANES) % 3 == 0).astype(np.uint64)[:, None])
    registers = bob.receive_flat(alice.send_flat(registers))
    bob.lab.z(registers[0], 1)
    message = bob.send_flat(registers)
    alice.receive_flat(message)
    numbers, (signs, lanes) = split_lists(message)
    assert (numbers[3], len(signs)) == (SIGNS, LANES // 8)
    amplitudes = alice._world.factors[numbers[2]].form.amplitudes
    assert amplitudes.tolist() == [1 if lane % 3 else -1 for lane in range(LANES)]
    with pytest.raises(ProtocolError, match="wrong size"):
        alice.receive_flat(join_lists(numbers, [signs[1:], lanes]))


def test_a_repeat_needs_a_first():
    end = StatevectorEnd(1, SharedTable(), Coins(1), is_alice=True)
    with pytest.raises(ProtocolError, match="not sent"):
        end.receive_flat(join_lists([0, 1, 11, REPEAT, 1, 13, 1, 0, 0], [b"\x01"]))


def test_repeats_count_towards_the_limit_of_the_batch(monkeypatch):
    alice, bob = (StatevectorEnd(16, SharedTable(), Coins(1), is_alice=a) for a in (True, False))
    messages = [bob.send_flat(bob.lab.allocate(1 << 20, 1)) for _ in range(3)]  # 2 MiB each
    assert [split_lists(message)[0][3] for message in messages] == [TERMS, REPEAT, REPEAT]
    monkeypatch.setattr("qsim_core.sim.world.MAX_BATCH_BYTES", 5 << 20)
    alice.receive_flat(messages[0])
    alice.receive_flat(messages[1])
    with pytest.raises(StateTooLargeError, match="5 MiB"):
        alice.receive_flat(messages[2])


def test_any_steps_keep_the_norm(run):
    rng = np.random.default_rng(0)
    steps = [(kind, rng.bytes(size)) for kind, size in [(FLIPS, LANES), (REFLECT, 8)] * 100]
    run.alice.receive_flat(edits(*steps))
    form = form_at(run.alice)
    assert np.abs((form.on**2 + form.off**2).sum(axis=(0, 1)) - 1).max() < 1e-12


def test_a_remembered_list_of_registers_ends_with_its_state(run):
    returned = run.bob.send_flat(run.to_bob())
    run.alice.lab.discard(*run.alice.receive_flat(returned))
    run.alice.send_flat(())
    with pytest.raises(ProtocolError, match="does not match"):
        run.alice.receive_flat(returned)
