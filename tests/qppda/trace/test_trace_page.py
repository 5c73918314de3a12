"""The page of a trace, stepped through in a real browser."""

import html
import json
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from alice_server import Dataset
from qppda.trace.job import trace_run
from qppda.trace.page import to_html

pytestmark = pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not installed")

MARKUP = "</script><!--<img src=x>"


@pytest.fixture(scope="module")
def traces():
    table = Dataset.from_baskets([[MARKUP], ["tea"], ["tea"], ["jam"]])
    return {
        "honest": trace_run(table, [MARKUP], seed=1).to_dict(),
        "caught": trace_run(attack="measure-data").to_dict(),
    }


@pytest.fixture(scope="module")
def seen(traces, tmp_path_factory):
    folder = tmp_path_factory.mktemp("pages")
    for name, trace in traces.items():
        (folder / f"{name}.html").write_text(to_html(trace), encoding="utf-8")
    driver = Path(shutil.copy(Path(__file__).with_name("page_driver.html"), folder))
    flags = ["--headless", "--no-sandbox", "--disable-background-networking", "--dump-dom"]
    flags += ["--allow-file-access-from-files", f"--user-data-dir={folder / 'profile'}"]
    command = ["chromium", *flags, driver.as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120).stdout
    return json.loads(html.unescape(re.search(r"(?s)<body>(.*)</body>", dom)[1]))


def first(trace, **wanted):
    return next(i for i, step in enumerate(trace["steps"]) if wanted.items() <= step.items())


@pytest.mark.parametrize("name", ["honest", "caught"])
def test_each_step_shows_its_sentence_holders_and_terms(traces, seen, name):
    for step, view in zip(traces[name]["steps"], seen[name]["views"], strict=True):
        assert view["sentence"] == step["sentence"]
        assert view["bobHolds"] == [r for r, party in step["holders"].items() if party == "Bob"]
        terms = step["state"]["terms"]
        assert view["kets"] == ["".join(f"|{label}⟩" for label in term["ket"]) for term in terms]
        assert view["negative"] == sum(term["amplitude"][0] < -1e-4 for term in terms)
        assert view["lineInSight"] and not view["tooWide"]


def test_buttons_and_keys_move_by_step_loop_and_test(traces, seen):
    trace = traces["honest"]
    last, test = len(trace["steps"]) - 1, first(trace, is_test=True)
    loops = [first(trace, loop=loop) for loop in (0, 1, 0)]
    assert seen["honest"]["moves"] == [0, 0, 1, 0, *loops, test, test, last, last]


def test_a_name_stays_text(seen):
    assert MARKUP in "".join(ket for view in seen["honest"]["views"] for ket in view["kets"])
    assert seen["honest"]["images"] == 0


def test_loading_marking_and_turning_are_seen(traces, seen):
    trace, views = traces["honest"], seen["honest"]["views"]
    assert views[first(trace, operation="U_D")]["rewritten"] == 16
    # One row of four matches, and the loop acts on two of the four control values.
    assert views[first(trace, operation="U_f", is_test=False)]["changes"] == ["flipped"] * 2
    assert views[0]["arrows"] == ["Control 00, 01, 10, 11: 30°"]
    turned = views[first(trace, operation="G")]["arrows"]
    assert turned == ["Control 00, 01: 30°", "Control 10, 11: −90°"]
    assert views[-1]["outcomes"] == len(set(trace["outcomes"])) and not views[0]["outcomes"]


def test_a_reading_collapses_the_test_and_is_caught(traces, seen):
    trace, views = traces["caught"], seen["caught"]["views"]
    reading = first(trace, party="Bob", kind="measurement", is_test=True)
    assert views[reading]["changes"] == ["grew", "grew", "gone", "gone"]
    assert [view["caught"] for view in views].index(True) == first(trace, kind="verdict")
    assert not any(view["caught"] for view in seen["honest"]["views"])
