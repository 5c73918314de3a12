"""Random sequences of operations agree with the dense simulator, global phase included.

Set QPPDA_EXAMPLES to a multiple of the usual number of examples for a longer search, which also
shrinks what it finds.
"""

import os

from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from tests.qsim_core.sim.moves import Moves, StructuredMoves
from tests.qsim_core.sim.twin import Twin, WiredTwin

UNITARY = [
    *("hadamard", "hadamard", "plain_x", "x", "z", "swap", "rotate", "xor", "shift"),
    *("lookup", "shifted_lookup", "other_lookup", "flip_phase", "flag", "reflect", "fourier"),
]
OBSERVING = ["measure", "ask", "swap_test"]
GENERAL = [*UNITARY, *OBSERVING, "renew"]
COHERENT = ["loop", "loop", "next_control", "next_control", "oracle", "diffuse", "turn_controls"]
STRUCTURED = [
    *(COHERENT * 3),
    *("set_flag", "set_flag", "measure_flag", "ask_rows", "restart", "renew_flag", "renew_control"),
]

seeds = st.integers(0, 2**32)


def programs(moves, least, most):
    return st.lists(st.tuples(st.sampled_from(moves), seeds), min_size=least, max_size=most)


def examples(count):
    scale = int(os.environ.get("QPPDA_EXAMPLES", "1"))
    return settings(
        max_examples=count * scale,
        derandomize=True,
        database=None,
        deadline=None,
        phases=[Phase.generate, Phase.shrink] if scale > 1 else [Phase.generate],
        suppress_health_check=list(HealthCheck),
    )


def play(moves, program, *, stays_in_classes=False):
    for move, seed in program:
        moves.play(move, seed)
        moves.twin.compare()
        assert moves.twin.is_in_classes or not stays_in_classes


def scattered(twin):
    moves = Moves(twin)
    moves.scatter()
    return moves


def counting(twin):
    moves = StructuredMoves(twin)
    moves.start()
    return moves


@examples(60)
@given(seeds, programs(GENERAL, 8, 25))
def test_any_sequence(seed, program):
    play(scattered(Twin(seed)), program)


@examples(60)
@given(seeds, programs(STRUCTURED, 6, 20))
def test_counting_stays_in_classes(seed, program):
    play(counting(Twin(seed)), [*program, ("read_out", seed)], stays_in_classes=True)


@examples(60)
@given(seeds, programs(STRUCTURED, 0, 8), programs(GENERAL + STRUCTURED, 1, 6))
def test_leaving_the_classes(seed, before, after):
    moves = counting(Twin(seed))
    play(moves, before, stays_in_classes=True)
    play(moves, after)


@examples(16)
@given(
    seeds,
    st.sampled_from([Twin, WiredTwin]),
    programs(COHERENT, 0, 3),
    programs(["oracle", "turn_controls"], 0, 2),
    programs(["z_on_data", "z_on_data", "oracle", "ask_rows", "set_flag"], 1, 3),
    programs(["diffuse", "read_out", *UNITARY], 1, 2),
)
def test_masks_wait_in_the_classes(seed, kind, before, between, pending, after):
    moves = counting(kind(seed))
    pair = [("mask", seed), *between, ("unmask", seed), ("diffuse", seed)]
    play(moves, [*before, *pair, *pending], stays_in_classes=True)
    play(moves, after)


@examples(25)
@given(seeds, programs(UNITARY, 5, 12), st.sampled_from(OBSERVING))
def test_frequencies(seed, program, last):
    moves = scattered(Twin(seed, cases=2, copies=400))
    for step in [*program, (last, seed)]:
        moves.play(*step)
    moves.twin.compare()


@examples(25)
@given(
    seeds,
    programs(COHERENT, 3, 10),
    st.sampled_from([["read_out"], ["ask_rows"], ["set_flag", "measure_flag"]]),
)
def test_frequencies_in_classes(seed, program, ending):
    moves = counting(Twin(seed, cases=2, copies=1000))
    for step in [*program, *((move, seed) for move in ending)]:
        moves.play(*step)
    assert moves.twin.is_in_classes


@examples(40)
@given(seeds, programs(GENERAL, 8, 20))
def test_any_sequence_over_the_wire(seed, program):
    play(scattered(WiredTwin(seed)), program)


@examples(40)
@given(seeds, programs(STRUCTURED, 3, 12), programs(GENERAL + STRUCTURED, 0, 4))
def test_counting_over_the_wire(seed, before, after):
    moves = counting(WiredTwin(seed))
    play(moves, [*before, ("restart", seed)], stays_in_classes=True)
    play(moves, before[:3], stays_in_classes=True)
    play(moves, after)


def test_a_shared_state_follows_a_private_one_that_it_joins():
    twin = WiredTwin(0)
    twin.allocate(["address", "data", "spare"])
    twin.allocate(["control", "flag"])
    twin.hand_over(["data"])
    twin.hand_over([])
    twin.lab.x(twin.held["flag"], 1, twin.held["address"].qubit(0))
    twin.hand_over([])
    assert not twin.lab.measure(twin.held["data"])[0].any()
