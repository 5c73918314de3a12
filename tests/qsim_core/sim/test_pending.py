"""Pending steps give the same amplitudes whenever they are worked out."""

import numpy as np

from qsim_core.sim.parts.pending import MAX_STEPS, Pending, Reflection

ROOTS = np.sqrt([[0.75, 0.5], [0.25, 0.5]])  # two classes in two lanes


def steps(count):
    rng = np.random.default_rng(0)
    flips = rng.integers(4, size=(count, 2), dtype=np.uint8)
    return [Reflection(own, rng.random(2) < 0.8, ROOTS) for own in flips]


def test_early_and_late_agree_to_the_last_bit_in_bounded_room():
    early, late = Pending(ROOTS[None]), Pending(ROOTS[None])
    for step in steps(2 * MAX_STEPS + 5):
        early, late = early.then(step), late.then(step)
        early.worked_out()
        assert len(late.steps) <= MAX_STEPS
    assert np.array_equal(early.worked_out(), late.worked_out())
    assert not np.allclose(late.worked_out(), ROOTS)


def test_a_version_continues_only_its_own_past():
    one, other, third = steps(3)
    start = Pending(ROOTS[None])
    later = start.then(one).then(other)
    assert later.continues(start) and later.continues(start.then(one))
    assert not later.continues(start.then(third)) and not start.continues(later)
    assert not later.continues(Pending(ROOTS[None].copy()))
