"""What the simulator refuses, and that a refusal changes nothing."""

import numpy as np
import pytest

from qsim_core.errors import RegisterError, StateTooLargeError
from qsim_core.quantum import bits
from qsim_core.quantum.coins import Coins
from qsim_core.quantum.lanes import Lanes
from qsim_core.quantum.predicates import Predicate
from qsim_core.quantum.table import Table
from qsim_core.sim import limits
from qsim_core.sim.simulator import Simulator
from qsim_core.sim.world import World

LANES = 3
FIRST = Lanes.of(1, LANES)
TABLE = Table.from_members(2, [np.array([0]), np.array([1, 2]), np.array([3])])
OFFSETS = np.zeros(LANES, np.uint64)


def is_odd(width=2, lanes=LANES):
    return Predicate.matching(bits.from_int(1, width), bits.from_int(1, width), lanes)


@pytest.fixture
def lab():
    return Simulator(World(LANES), Coins(1))


USES = {
    "hadamard": lambda lab, r, own: lab.hadamard(r),
    "x": lambda lab, r, own: lab.x(r, 1),
    "control": lambda lab, r, own: lab.x(own, 1, r.qubit(0)),
    "z": lambda lab, r, own: lab.z(r, 1),
    "swap": lambda lab, r, own: lab.swap(r, 0, 1),
    "rotate": lambda lab, r, own: lab.rotate(r.qubit(0), np.eye(2)),
    "xor": lambda lab, r, own: lab.xor(r, own),
    "lookup": lambda lab, r, own: lab.lookup(TABLE, r, *lab.allocate(3), OFFSETS),
    "flip_phase": lambda lab, r, own: lab.flip_phase(is_odd(), r),
    "flag": lambda lab, r, own: lab.flag(is_odd(), r, target=lab.allocate(1)[0]),
    "reflect": lambda lab, r, own: lab.reflect(r),
    "fourier": lambda lab, r, own: lab.fourier(r),
    "shift": lambda lab, r, own: lab.shift(own, r),
    "measure": lambda lab, r, own: lab.measure(own, r),
    "ask": lambda lab, r, own: lab.ask(is_odd(), r),
    "swap_test": lambda lab, r, own: lab.swap_test([own], [r]),
    "discard": lambda lab, r, own: lab.discard(own, r),
    "split": lambda lab, r, own: lab.split([own, r], FIRST),
    "join": lambda lab, r, own: lab.join([own, r], []),
}


@pytest.mark.parametrize("loss", ["sent", "discarded", "split", "foreign"])
@pytest.mark.parametrize("use", USES)
def test_a_register_that_is_not_held_cannot_be_used(use, loss):
    world = World(LANES)
    lab, other = Simulator(world, Coins(1)), Simulator(world, Coins(2))
    register, own = lab.allocate(2, 2)
    if loss == "sent":
        other.adopt(lab.release([register]))
    elif loss == "discarded":
        lab.discard(register)
    elif loss == "split":
        lab.split([register], FIRST)
    else:
        (register,) = other.allocate(2)
    with pytest.raises(RegisterError, match="does not hold"):
        USES[use](lab, register, own)
    assert not lab.measure(own)[0].any()


MISUSES = {
    "no qubits": lambda lab, a, d, wide: lab.allocate(0),
    "no lanes": lambda lab, a, d, wide: lab.allocate(1, lanes=FIRST - FIRST),
    "another batch": lambda lab, a, d, wide: lab.split([a], Lanes.everything(4)),
    "wide mask": lambda lab, a, d, wide: lab.x(a, 4),
    "negative mask": lambda lab, a, d, wide: lab.z(a, -1),
    "wide mask in a lane": lambda lab, a, d, wide: lab.x(a, np.array([0, 4, 0])),
    "too few masks": lambda lab, a, d, wide: lab.hadamard(a, np.array([1, 1])),
    "too few words": lambda lab, a, d, wide: lab.x(wide, np.ones(LANES, np.uint64)),
    "own control": lambda lab, a, d, wide: lab.x(a, 1, a.qubit(0)),
    "no such control": lambda lab, a, d, wide: lab.x(a, 1, d.qubit(3)),
    "no such qubit": lambda lab, a, d, wide: lab.swap(a, 0, 2),
    "wide swap": lambda lab, a, d, wide: lab.swap(wide, 0, 1),
    "not unitary": lambda lab, a, d, wide: lab.rotate(a.qubit(0), np.ones((2, 2))),
    "not finite": lambda lab, a, d, wide: lab.rotate(a.qubit(0), np.full((2, 2), np.nan)),
    "named twice": lambda lab, a, d, wide: lab.xor(a, a),
    "unequal widths": lambda lab, a, d, wide: lab.xor(a, d),
    "unequal lanes": lambda lab, a, d, wide: lab.xor(a, *lab.allocate(2, lanes=FIRST)),
    "shared lanes": lambda lab, a, d, wide: lab.join([a], lab.allocate(2, lanes=FIRST)),
    "wrong table": lambda lab, a, d, wide: lab.lookup(TABLE, d, a, OFFSETS),
    "wide offset": lambda lab, a, d, wide: lab.lookup(TABLE, a, d, OFFSETS + 4),
    "signed offset": lambda lab, a, d, wide: lab.lookup(TABLE, a, d, np.full(LANES, -1)),
    "narrow predicate": lambda lab, a, d, wide: lab.ask(is_odd(), wide),
    "predicate's lanes": lambda lab, a, d, wide: lab.ask(is_odd(lanes=4), a),
    "no such option": lambda lab, a, d, wide: Predicate(
        is_odd().patterns, np.ones(LANES, np.int8), np.zeros(LANES, bool)
    ),
    "wide flag": lambda lab, a, d, wide: lab.flag(is_odd(), a, target=d),
    "large reflection": lambda lab, a, d, wide: lab.reflect(a, size=5),
    "wide Fourier": lambda lab, a, d, wide: lab.fourier(wide),
    "unequal swap test": lambda lab, a, d, wide: lab.swap_test([a], [d]),
    "empty swap test": lambda lab, a, d, wide: lab.swap_test([], []),
}


@pytest.mark.parametrize("misuse", MISUSES)
def test_arguments_that_do_not_fit(lab, misuse):
    registers = lab.allocate(2, 3, 70)
    with pytest.raises(RegisterError):
        MISUSES[misuse](lab, *registers)
    assert not any(value.any() for value in lab.measure(*registers))


@pytest.mark.parametrize(
    "grow",
    [
        lambda lab, source, target: lab.xor(source, target),
        lambda lab, source, target: lab.fourier(source),
        lambda lab, source, target: lab.reflect(target),
    ],
)
def test_a_state_past_the_limit_is_refused_and_kept(lab, monkeypatch, grow):
    monkeypatch.setattr(limits, "MAX_STATE_BYTES", 1 << 16)
    source, target = lab.allocate(40, 40)
    lab.hadamard(source)
    with pytest.raises(StateTooLargeError, match="use fewer lanes"):
        grow(lab, source, target)
    lab.hadamard(source)
    assert not any(value.any() for value in lab.measure(source, target))


def test_a_reflection_of_huge_width_is_refused_not_skipped(lab):
    (register,) = lab.allocate(60)
    with pytest.raises(StateTooLargeError):
        lab.reflect(register)
