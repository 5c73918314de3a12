import re
from dataclasses import replace

import pytest

from alice_server import Alice, Dataset
from bob_client import Cost, CountReport, CountResult, Query, connect
from qppda import run_attack

MARKUP = "<script>x</script>\x1b"
BASKETS = [[MARKUP, "tea"]] * 5 + [["jam"]] * 3
COST = Cost(4, 20, 3000, 100, 0.5)
COUNT = CountResult(("tea",), ("jam",), 0.25, 2, 0.125, 0.375, 1, 3, (), ())


@pytest.fixture(scope="module")
def results():
    data, quick = Dataset.from_baskets(BASKETS), {"precision": 4, "noise": 0}
    with connect(Alice(data, seed=1, test_probability=0), seed=1) as bob:
        mined = bob.mine(min_count=4, **quick)
        return {
            "count": bob.count(MARKUP, **quick),
            "report": bob.count_many([MARKUP, "tea"], progress=True, **quick),
            "mined": mined,
            "rule": mined.rules[0],
            "itemset": max(mined.itemsets, key=lambda itemset: len(itemset.items)),
            "tree": bob.tree(MARKUP, **quick),
            "info": bob.info(),
            "search": bob.search(MARKUP, progress=True),
            "attack": bob.attack("read-address", precision=3),
            "trials": run_attack("read-address", data, runs=4, precision=3, seed=1),
        }


def test_every_result_is_short_and_keeps_names_as_text(results):
    for name, result in results.items():
        text, html = repr(result), result._repr_html_()
        assert len(text) < 200, name
        assert "&lt;script&gt;" in html, name
        assert "<script" not in html and "\x1b" not in text + html, name


def test_a_count_states_its_question_and_answer():
    count = replace(COUNT, where="a or b", group={"sex": "f"})
    assert repr(count) == (
        "<CountResult: tea and sex=f and not jam and (a or b): 2 rows (1 to 3), support 25.00%>"
    )
    long = repr(replace(COUNT, where="a or " * 500 + "b"))
    assert len(long) < 200 and long.endswith("2 rows (1 to 3), support 25.00%>")
    assert repr(COST) == "<Cost: 4 runs, 20 round trips, 3 kB, 100 qubits sent, 0.50 s>"


def test_a_long_table_is_cut():
    html = CountReport((COUNT,) * 1000, COST)._repr_html_()
    assert html.count("<tr>") == 16 and "and 985 more" in html


def test_incomplete_results_are_marked(results):
    stopped = {
        "report": CountReport((), COST, (Query("tea"),)),
        "mined": replace(results["mined"], complete=False),
        "tree": replace(results["tree"], complete=False, root=None),
    }
    for name, result in stopped.items():
        assert "(incomplete)" in repr(result) and "Incomplete" in result._repr_html_()
        assert not re.search("ncomplete", repr(results[name]) + results[name]._repr_html_())


def test_a_tree_prints_as_a_tree(results):
    tree = results["tree"]
    assert str(tree) == repr(tree) == tree.to_text()
    assert len(str(tree).splitlines()) == 3


def test_a_report_as_a_frame_keeps_groups_apart_from_figures():
    count = replace(COUNT, where="a", group={"sex": "f", "count": "many"})
    (row,) = CountReport((count,), COST).to_pandas().to_dict("records")
    assert row == {
        "items": ("tea",),
        "without": ("jam",),
        "where": "a",
        "sex": "f",
        "group count": "many",
        "count": 2,
        "count_low": 1,
        "count_high": 3,
        "support": 0.25,
        "low": 0.125,
        "high": 0.375,
    }
    assert "count" in CountReport((), COST).to_pandas()
