"""Random formulas on random tables, through the whole protocol."""

import csv
import json
import operator
import random

import pandas as pd
import pytest
from click.testing import CliRunner
from scipy.stats import binom

from alice_server import Alice, Dataset, read_dataset
from bob_client import Query, connect
from bob_client.cli.count import count
from bob_client.cli.options import Server
from bob_client.cli.search import search
from qppda.channel.host import Channel
from qsim_core.errors import RefusedError

VALUES = {"size": [1, 2, 10], "home town": ["a b", "or", "=1+1"], "grade": [-1, 0.5, 3]}
SIGNS = {"=": operator.eq, "!=": operator.ne, "<": operator.lt, ">=": operator.ge}
WORST_COVERAGE = 0.93  # docs/counting.md


def random_table(choose, rows=27):
    """With missing values, and with padding."""
    cells = {
        name: choose.sample(values + choose.choices([*values, None], k=rows - 3), rows)
        for name, values in VALUES.items()
    }
    texts = [
        [None if v is None else str(v) for v in row] for row in zip(*cells.values(), strict=True)
    ]
    return pd.DataFrame(cells), Dataset.from_table(list(cells), texts)


def random_formula(choose, frame, depth=2):
    """Its text, and the rows that meet it."""
    if depth == 0:
        name = choose.choice(list(VALUES))
        column, (value, other) = frame[name], choose.sample(VALUES[name], 2)
        sign = choose.choice(["in", "not in", *list(SIGNS)[: 2 if name == "home town" else 4]])
        if sign in SIGNS:
            return f"{name!r} {sign} {value!r}", SIGNS[sign](column, value) & column.notna()
        rows = column.isin([value, other]) == (sign == "in")
        return f"{name!r} {sign} {(value, other)}", rows & column.notna()
    parts = [
        random_formula(choose, frame, choose.randrange(depth)) for _ in range(choose.randint(2, 3))
    ]
    texts, met = [text for text, _ in parts], sum(rows.astype(int) for _, rows in parts)
    text, rows = choose.choice(
        [
            (f"({' and '.join(texts)})", met == len(parts)),
            (f"({' or '.join(texts)})", met > 0),
            (f"at least 2 of ({', '.join(texts)})", met >= 2),
            (f"at most 1 of ({', '.join(texts)})", met <= 1),
        ]
    )
    return (f"not {text}", ~rows) if choose.random() < 0.3 else (text, rows)


def assert_covered(results, truths):
    misses = sum(not r.count_low <= t <= r.count_high for r, t in zip(results, truths, strict=True))
    assert misses <= binom.isf(1e-4, len(truths), 1 - WORST_COVERAGE)


@pytest.mark.parametrize("protocol", ["paper", "hardened"])
@pytest.mark.parametrize("is_sealed", [False, True])
def test_counts_agree_with_pandas(protocol, is_sealed):
    choose = random.Random(f"{protocol}{is_sealed}")
    frame, data = random_table(choose)
    cases = [random_formula(choose, frame) for _ in range(40)]
    channel = Channel() if is_sealed else None
    alice = Alice(data, seed=1, protocol=protocol, channel=channel)
    with connect(alice, channel=channel, seed=1, traps=0.2) as bob:
        queries = [Query(where=text) for text, _ in cases]
        report = bob.count_many(queries, precision=5, runs=3, noise=1)
    assert_covered(report.results, [rows.sum() for _, rows in cases])
    assert sum(r.count_high - r.count_low for r in report.results) < len(cases) * len(frame) / 8


def test_flips_are_corrected():
    choose = random.Random(2)
    frame, data = random_table(choose, 2000)
    rows = (frame["size"] == 1) & ((frame["grade"] == 3) | (frame["home town"] == "or"))
    with connect(Alice(data, seed=1, perturb="flip:0.15"), seed=1) as bob:
        where = "size = 1 and (grade = 3 or 'home town' = or)"
        results = [bob.count(where=w, precision=7, noise=0) for w in (where, "size > 10")]
    for result, truth in zip(results, [rows.sum(), 0], strict=True):
        # The whole width is about four standard errors.
        assert abs(result.count - truth) <= result.count_high - result.count_low < 200


@pytest.fixture
def shop_alice():
    return Alice(Dataset.from_baskets([["tea"], ["tea", "jam"], ["jam"], ["=x"], ["tea"]]), seed=1)


def test_what_is_always_or_never_true(shop_alice):
    wheres = ["tea and not tea", "tea or not tea", "at least 0 of (tea)", "not at most 1 of (tea)"]
    with connect(shop_alice, seed=1) as bob:
        report = bob.count_many([Query(where=w) for w in wheres], precision=5, noise=2)
        assert [result.count for result in report.results] == [0, 5, 5, 0]
        assert not bob.search("tea", where="not tea").found
        assert bob.search(where="not (tea and jam) and at least 1 of (jam, '=x')").found


def test_a_formula_resumes_and_costs_one_count(shop_alice, tmp_path):
    costs = []
    for _ in range(2):
        with connect(shop_alice, seed=1) as bob:
            result = bob.count(where="tea or jam", precision=5, resume=tmp_path / "samples")
        costs.append((result.count, result.cost.runs))
    assert costs == [(4, 4), (4, 0)]


def test_an_old_channel_refuses_only_what_is_no_conjunction(monkeypatch):
    monkeypatch.setattr("qppda.channel.host.FEATURE_FORMULAS", "one that it lacks")
    channel = Channel()
    alice = Alice(Dataset.from_baskets([["a"], ["b"]]), channel=channel)
    with connect(alice, channel=channel) as bob:
        assert bob.count(where="a and not b", precision=3).count == 1
        with pytest.raises(RefusedError, match="no formulas"):
            bob.count(where="a or b", precision=3)


@pytest.fixture
def run(shop_alice, monkeypatch):
    monkeypatch.setattr(Server, "connect", lambda *_: connect(shop_alice, seed=1))
    return lambda command, *args, **options: CliRunner().invoke(command, args, **options)


def test_groups_as_json_and_as_csv(run, tmp_path):
    options = ["--where", "tea or jam", "--by", "TEA", "--by", "=x", "--precision", "5"]
    done = run(count, *options, "--json", "--csv", str(tmp_path / "counts.csv"))
    results = json.loads(done.stdout)["results"]
    assert [result["count"] for result in results] == [0, 3, 0, 1]
    assert (results[1]["where"], results[1]["group"]) == ("tea or jam", {"tea": "yes", "=x": "no"})
    lines = list(csv.reader((tmp_path / "counts.csv").read_text().splitlines()))
    assert lines[0][:4] == ["tea", "'=x", "query", "count"]
    assert lines[2][:4] == ["yes", "no", "tea or jam", "3"]


@pytest.mark.parametrize("line", ["tea or", "tea or jamm"])
def test_an_error_in_a_file_names_its_line(run, line, tmp_path):
    (tmp_path / "formulas").write_text(f"# drinks\ntea\n\n{line}\n")
    assert ", line 4: " in str(run(count, "--where-file", str(tmp_path / "formulas")).exception)


def test_every_where_must_hold(run):
    assert run(search, "--where", "tea or jam", "--where", "'=x'").stdout.startswith("no:")


def test_survivors_by_sex_and_class(shared_data):
    path = shared_data / "titanic.csv"
    truth = pd.read_csv(path).groupby(["sex", "pclass"])["survived"].sum()
    with connect(Alice(read_dataset(path), seed=1), seed=1) as bob:
        results = bob.count(
            where="survived = 1", by=["sex", "pclass"], noise=0, precision=7
        ).results
    assert len(results) == 6
    for result in results:
        expected = truth[result.group["sex"], int(result.group["pclass"])]
        assert abs(result.count - expected) <= result.count_high - result.count_low < 20
