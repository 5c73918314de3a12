import os

import numpy as np
import pytest

from qsim_core.quantum.coins import Coins
from tests.uniformity import has_rate, is_uniform

DRAWS = {
    "raw": lambda coins: coins.raw(20),
    "uniform": lambda coins: coins.uniform(20),
    "below": lambda coins: coins.below(1000, 20),
    "words": lambda coins: coins.words(70, 20),
    "permutation": lambda coins: coins.permutation(20),
}


@pytest.mark.parametrize("spawns", [0, 1, 2])
def test_every_unseeded_word_comes_from_the_system(spawns, monkeypatch):
    given = []

    def urandom(size):
        given.append(np.random.default_rng(len(given)).bytes(size))
        return given[-1]

    monkeypatch.setattr(os, "urandom", urandom)
    coins = Coins()
    for _ in range(spawns):
        coins = coins.spawn()
    assert not coins.is_seeded
    assert coins.raw(3).tobytes() + coins.raw(500).tobytes() == b"".join(given)


@pytest.mark.parametrize("draw", DRAWS.values(), ids=DRAWS)
def test_only_the_same_seed_repeats_a_draw(draw):
    def draws(seed):
        coins = Coins(seed)
        sources = coins, coins, coins.spawn(), coins.spawn(), coins.spawn().spawn()
        return [draw(source).tobytes() for source in sources]

    assert Coins(0).is_seeded and Coins(0).spawn().is_seeded
    assert draws(0) == draws(0)
    assert len({*draws(0), *draws(1), *draws(None), *draws(None)}) == 20


def test_numbers_are_uniform():
    coins = Coins(1)
    assert is_uniform((coins.uniform(4000) * 8, 8), (coins.below(7, 4000), 7))
    values = coins.below(np.tile([3, 5], 1000), 2000)
    assert is_uniform((values[::2], 3), (values[1::2], 5))


@pytest.mark.parametrize("width", [1, 5, 63, 64, 65, 128, 130])
def test_words_have_fair_bits_up_to_their_width_and_none_above(width):
    words = Coins(1).words(width, 1000)
    assert words.shape == (1000, -(-width // 64))
    bits = np.unpackbits(words.view(np.uint8), axis=1, bitorder="little").T
    assert all(has_rate(bit, 0.5 if place < width else 0) for place, bit in enumerate(bits))


def test_every_ordering_is_equally_likely():
    coins = Coins(1)
    orderings = [coins.permutation(3) for _ in range(600)]
    kinds, which = np.unique(orderings, return_inverse=True, axis=0)
    assert (np.sort(kinds) == [0, 1, 2]).all()
    assert is_uniform((which, 6))
