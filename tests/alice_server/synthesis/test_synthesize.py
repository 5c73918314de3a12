import math
import sys

import numpy as np
import pytest

from alice_server.data import Dataset
from alice_server.synthesis import synthesize
from alice_server.synthesis.counts import Level, NoisyCounts, Schema
from alice_server.synthesis.fit import fit
from alice_server.synthesis.noise import Gaussian
from alice_server.synthesis.real_rows import measure
from qsim_core.data.synthetic import Synthetic
from qsim_core.errors import InputError

pytest.importorskip("opendp")
NOBODY = np.zeros(0, np.int32)
TEA = Dataset.from_baskets([["tea"]])


def fitted(table, column, sigma=1):
    """A copy from counts without noise, so that it can have a seed."""
    schema, rng = Schema(np.array(column)), np.random.default_rng(0)
    counts = measure(table, schema, [Gaussian(list, sigma)] * 7)
    members = fit(counts, schema, rng).draw(counts.rows, rng)
    return counts, Dataset(table.items, counts.rows, tuple(members))


def check_shape(copy, table):
    assert (copy.items, copy.columns) == (table.items, table.columns)
    assert copy.rows >= 1 and len(copy.members) == len(copy.items)
    for rows in copy.members:
        assert rows.dtype == np.int32
        assert (np.diff(rows, prepend=-1, append=copy.rows) > 0).all()
    for name, values in copy.columns.items():
        held = [copy.members[copy.items.index(f"{name}={value}")] for value in values]
        assert np.bincount(np.concatenate(held)).max(initial=0) <= 1


def test_a_table_s_copy_has_one_value_for_each_column_and_none_of_the_owner_s_notes():
    rows = [("ab"[n % 2], ["x", "y", None][n % 3], str(n % 200)) for n in range(600)]
    table = Dataset.from_table(["one", "gaps", "many"], rows)
    table = Dataset(table.items, 600, table.members, table.columns, {"file": "x"}, ("600 rows",))
    copy = synthesize(table, 8)
    check_shape(copy, table)
    assert not copy.origin and not copy.notes
    assert copy.synthetic == Synthetic(8, 1e-6)


@pytest.mark.parametrize(
    "table",
    [
        Dataset(("a", "b"), 0, (NOBODY, NOBODY)),
        Dataset(("c=a", "c=b", "d"), 0, (NOBODY,) * 3, {"c": ("a", "b")}),
        Dataset((), 0, ()),
        TEA,
    ],
)
def test_empty_and_tiny_tables_get_a_copy(table):
    check_shape(synthesize(table, 1), table)


def test_the_copy_keeps_pairs_and_missing_values():
    rows = [("a", "x")] * 1000 + [("b", "y")] * 600 + [("b", None)] * 400
    _, copy = fitted(Dataset.from_table(["one", "two"], rows), [0, 0, 1, 1])
    allowed = 5 * math.sqrt(2000 / 4)
    assert copy.count([], ["one=a", "one=b"]) == 0
    assert copy.count(["one=a", "two=x"]) == pytest.approx(1000, abs=allowed)
    assert copy.count(["one=b"], ["two=x", "two=y"]) == pytest.approx(400, abs=allowed)


def test_the_fit_gives_back_what_clipping_took():
    table = Dataset.from_baskets([list("abcdef")] * 400 + [list("gh")] * 9600)
    counts, copy = fitted(table, [-1] * 8, sigma=40)
    assert counts.levels[0].counts[0] < 250
    assert copy.count(["a", "b"]) == pytest.approx(400, abs=5 * math.sqrt(400))


def test_noise_on_many_absent_items_does_not_fill_the_baskets():
    rng, schema = np.random.default_rng(0), Schema(np.full(16_000, -1))
    noisy = rng.normal(0, 30, 16_000)
    noisy += 1 - noisy.mean()
    items = Level(np.arange(16_000)[:, None], noisy.clip(max=89), 4, 30)
    members = fit(NoisyCounts(5000, 10, (items,)), schema, rng).draw(5000, rng)
    assert sum(map(len, members)) == pytest.approx(items.counts.sum(), abs=5 * math.sqrt(16_000))


@pytest.mark.parametrize("epsilon", [0, -1, 1e-9, math.inf, math.nan, "2", None])
def test_a_bad_epsilon_is_refused(epsilon):
    with pytest.raises(InputError, match="epsilon is"):
        synthesize(TEA, epsilon)


@pytest.mark.parametrize("delta", [0, 1, -0.1, math.nan, "0.1"])
def test_a_bad_delta_is_refused(delta):
    with pytest.raises(InputError, match="delta is"):
        synthesize(TEA, 1, delta)


def test_without_opendp_it_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "opendp", None)
    with pytest.raises(InputError, match=r"qppda\[dp\]"):
        synthesize(TEA, 1)
