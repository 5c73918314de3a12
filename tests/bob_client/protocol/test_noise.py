from functools import reduce

import numpy as np
import pytest
from scipy.stats import binomtest, chisquare

from bob_client.protocol.decoys import Decoys
from bob_client.protocol.noise import NOTHING, REAL, _factors, _reduce, draw_strategy
from bob_client.query import Conjunction
from qsim_core.quantum.coins import Coins

ROWS = 13
REFLECTION = np.eye(ROWS) - 2 / ROWS
# Three functions with every combination of values. The last table is h, so pick -1 finds it.
TABLES = np.array([[row >> bit & 1 for row in range(ROWS)] for bit in range(3)] + [[0] * ROWS])
LOOPS = [REFLECTION * (1 - 2 * table) for table in TABLES]
PICKS = {"h": NOTHING, "f": REAL, "g": 1, "a": 2, "b": 1}


def operator(word):
    return reduce(lambda before, pick: LOOPS[pick] @ before, word, np.eye(ROWS))


def words(loops):
    """Split a schedule into the words of qubit 0, 1, and so on."""
    total = len(loops)
    return [loops[total + 1 - 2 * 2**q : total + 1 - 2**q] for q in range(total.bit_length() - 1)]


@pytest.mark.parametrize("noise", [0, 1, 2])
@pytest.mark.parametrize("precision", [1, 2, 3, 5])
def test_each_word_is_exactly_its_power_of_the_real_loop(precision, noise):
    strategy = draw_strategy(precision, noise, 60, Coins(1))
    assert strategy.picks.shape == strategy.negated.shape == (2 ** (precision + noise), 60)
    assert (strategy.picks[0] == NOTHING).all()
    assert not strategy.negated[0].any()
    assert strategy.picks.max() <= noise
    assert strategy.negated.any() == (noise == 2)
    for lane, readout in enumerate(strategy.readout.tolist()):
        assert readout & 1
        assert readout.bit_count() == precision
        both = zip(words(strategy.picks[:, lane]), words(strategy.negated[:, lane]), strict=True)
        for qubit, (word, negated) in enumerate(both):
            power = 2 ** (readout % 2**qubit).bit_count() if readout >> qubit & 1 else 0
            actual = operator(word) * (-1) ** int(negated.sum())
            assert np.allclose(actual, operator([REAL] * power))


@pytest.mark.parametrize(
    ("letters", "power"),
    [
        ("hhffhhff", 4),
        ("ghgh", 0),
        ("ffahahffggbhbggh", 4),
        ("ggahagghffbhbhff", 4),
        ("fhgahagfgbhbghff", 4),
        ("hhffaahaahffhbhb", 4),
        ("hhffgghgghffhfhf", 4),
        ("fgfg", None),
        ("ffhh", 2),
        ("fhhg", None),
    ],
)
def test_reduction_agrees_with_matrices_on_the_papers_words(letters, power):
    word = [PICKS[letter] for letter in letters]
    for tried in range(6):
        plain = [REAL] * tried
        assert np.allclose(operator(word), operator(plain)) == (tried == power)
        assert (_reduce(_factors(word)) == _reduce(_factors(plain))) == (tried == power)


@pytest.mark.parametrize(("noise", "choices"), [(1, 4), (2, 10)])
def test_lanes_choose_their_confusing_qubits_uniformly(noise, choices):
    _, seen = np.unique(draw_strategy(4, noise, 4000, Coins(2)).readout, return_counts=True)
    assert len(seen) == choices
    assert chisquare(seen).pvalue > 1e-4


@pytest.mark.parametrize("noise", [1, 2])
def test_every_function_can_stand_anywhere_in_a_long_word(noise):
    for word in words(draw_strategy(4, noise, 4000, Coins(3)).picks)[2:]:
        for place in word:
            assert set(place.tolist()) == set(range(NOTHING, noise + 1))


def test_with_two_confusing_qubits_a_vote_is_a_coin_toss():
    strategy = draw_strategy(5, 2, 4000, Coins(4))
    answers = (words(strategy.picks)[-1] == REAL) ^ words(strategy.negated)[-1]
    margins = 2 * answers.sum(axis=0) - len(answers)
    assert binomtest(int((margins > 0).sum()), int((margins != 0).sum())).pvalue > 1e-4


def test_decoys_have_the_querys_shape_and_never_change():
    decoys = Decoys(5, Coins(5))
    for real in [Conjunction((1,)), Conjunction((0, 3), (2,)), Conjunction((), (0, 1, 2, 3))]:
        (first,) = decoys.of(real, 1)
        pair = decoys.of(real, 2)
        assert pair[0] == first
        assert decoys.of(real, 2) == pair
        assert len({real, *pair}) == 3
        for present, absent, _ in pair:
            assert (len(present), len(absent)) == (len(real.present), len(real.absent))
            assert len({*present, *absent}) == len(present) + len(absent)
            assert (list(present), list(absent)) == (sorted(present), sorted(absent))


def test_decoys_repeat_only_when_the_items_run_out():
    assert Decoys(1, Coins(6)).of(Conjunction((0,)), 2) == (Conjunction((0,)),) * 2
    assert Decoys(2, Coins(6)).of(Conjunction((0,)), 2) == (Conjunction((1,)),) * 2
    assert Decoys(9, Coins(6)).of(Conjunction(()), 1) == (Conjunction(()),)


def test_decoys_come_from_the_plausible_items_while_those_suffice():
    decoys = Decoys(1000, Coins(7))
    decoys.draw_from([10, 20, 30])
    assert set(decoys.of(Conjunction((10, 20)), 2)) == {
        Conjunction((10, 30)),
        Conjunction((20, 30)),
    }
    assert decoys.of(Conjunction((10, 20, 30)), 1) != (Conjunction((10, 20, 30)),)
