"""The worked example in the simulator's docstring shows what the code does."""

import doctest

import qsim_core.sim


def test_the_worked_example():
    failed, attempted = doctest.testmod(qsim_core.sim)
    assert attempted
    assert not failed
