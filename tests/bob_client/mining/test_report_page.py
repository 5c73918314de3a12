"""The mining report, as text and in a real browser."""

import html
import json
import re
import shutil
import subprocess
from dataclasses import replace

import pytest

import bob_client
from alice_server import Alice, Dataset
from bob_client.mining.formats import to_html
from bob_client.mining.results import METRICS

MARKUP = '"></td></title><img src=x onerror=alert(1)>'


@pytest.fixture(scope="module")
def result():
    baskets = [["tea", MARKUP]] * 3 + [["tea", "Jam"]] * 2 + [["tea"], [MARKUP]] * 2
    with bob_client.connect(Alice(Dataset.from_baskets(baskets), seed=1), seed=1) as bob:
        mined = bob.mine(0.2, min_confidence=0.25)
    rules = [replace(rule, borderline=rule.antecedent == ("Jam",)) for rule in mined.rules]
    return replace(mined, rules=tuple(rules))


def test_every_metric_is_explained(result):
    assert tuple(re.findall(r"<dt>(\w+)</dt><dd>\w", to_html(result))) == METRICS


def test_colour_follows_lift_and_shape_tells_the_borderline(result):
    lifts = (4, 0, 1, 16)
    rules = [replace(result.rules[0], lift=lift, borderline=lift == 16) for lift in lifts]
    page = to_html(replace(result, rules=tuple(rules)))
    assert re.findall(r'<(\w+) [^>]*class="dot" fill="(#\w+)"', page) == [
        ("circle", "#443983"),
        ("circle", "#443983"),
        ("circle", "#2ba482"),
        ("rect", "#fde725"),
    ]
    assert "<i>≤ 1.00</i><i>4.00</i><i>≥ 16.00</i>" in page and "◆ borderline" in page


def test_extreme_lifts_do_not_stretch_the_colours(result):
    rules = [replace(result.rules[0], lift=lift) for lift in (0.01, *[1, 4] * 50, 900)]
    assert "<i>≤ 1.00</i><i>2.00</i><i>≥ 4.00</i>" in to_html(replace(result, rules=tuple(rules)))


@pytest.mark.parametrize("count", [0, 1])
def test_a_page_needs_no_range_of_rules(result, count):
    assert to_html(replace(result, rules=result.rules[:count])).count('class="dot"') == count


# The page runs no script but its own, so this one drives it from outside a frame.
DRIVER = """<meta charset="utf-8"><iframe width="1200" height="900" src="rules.html" onload="
const page = this.contentDocument, one = query => page.querySelector(query), table = one('table');
const shown = query => [...page.querySelectorAll(query)].filter(e => e.getClientRects().length);
const click = name => {
  const head = [...table.tHead.rows[0].cells].find(cell => cell.textContent == name);
  head.firstChild.click();
  return [...table.tBodies[0].rows].map(row => row.cells[head.cellIndex].firstChild.textContent);
};
const filter = text => {
  one('input').value = text;
  one('input').dispatchEvent(new Event('input', {bubbles: true}));
  return ['#rules tbody tr', '.dot', '#itemsets tbody tr'].map(query => shown(query).length);
};
const tip = event => (one('svg').dispatchEvent(event), one('.tip').textContent);
const {x, y} = one('rect.dot').getBoundingClientRect(), at = {clientX: x + 5, clientY: y + 5};
const seen = {folded: shown('#rules th').map(head => head.textContent)};
one('summary').click();
document.body.textContent = JSON.stringify({...seen, opened: shown('#rules th').length,
  down: click('confidence'), up: click('confidence'), conviction: click('conviction'),
  names: click('if'), hover: tip(new PointerEvent('pointermove', at)),
  filters: ['', 'jAM', '{tea} => {Jam}', 'coffee', '<img =>'].map(filter),
  hiddenHover: tip(new PointerEvent('pointermove', at)),
  key: tip(new KeyboardEvent('keydown', {key: 'ArrowRight'})),
  count: one('output').textContent, images: page.images.length,
})"></iframe>"""


@pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not installed")
def test_the_page_folds_sorts_filters_and_shows_names_as_text(result, tmp_path):
    (tmp_path / "rules.html").write_text(to_html(result), encoding="utf-8")
    driver = tmp_path / "driver.html"
    driver.write_text(DRIVER)
    flags = ["--headless", "--no-sandbox", "--disable-background-networking", "--dump-dom"]
    flags += ["--allow-file-access-from-files", f"--user-data-dir={tmp_path / 'profile'}"]
    command = ["chromium", *flags, driver.as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120).stdout
    seen = json.loads(html.unescape(re.search(r"(?s)<body>(.*)</body>", dom)[1]))
    assert seen["folded"] == ["if", "then", "count", "support", "confidence", "lift", "status"]
    assert seen["opened"] == 13
    assert seen["down"] == seen["up"][::-1] == ["1.000", "0.600", "0.429", "0.286"]
    assert seen["conviction"][0] == "∞"
    name = '{"' + MARKUP.replace('"', '""') + '"}'
    assert name in seen["names"] and seen["images"] == 0
    assert seen["filters"] == [[4, 4, 5], [2, 2, 2], [1, 1, 1], [0, 0, 0], [1, 1, 2]]
    assert seen["count"] == "rules: 1 of 4, itemsets: 2 of 5"
    figures = "support 22.22%, confidence 1.000, lift 1.29, borderline"
    assert (seen["hover"], seen["hiddenHover"]) == (f"{{Jam}} => {{tea}}\n{figures}", "")
    assert seen["key"].startswith(f"{name} => {{tea}}")
