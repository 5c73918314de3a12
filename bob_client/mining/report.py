"""A mining result as one self-contained web page."""

from __future__ import annotations

from collections.abc import Iterator

from bob_client.display import braced
from bob_client.mining.results import Counted, Itemset, MiningResult, Rule
from bob_client.mining.wording import (
    BORDERLINE,
    has_borderline,
    incomplete_text,
    itemsets_title,
    rule_text,
    rules_title,
    status,
    support_text,
)
from qsim_core.output import filter_box, scatter
from qsim_core.output.page import Alert, Html, Number, escape, heading, page, paragraph, table
from qsim_core.output.plot import Axis

_MAIN_METRICS = {
    "support": "The share of all rows that hold both sides of the rule.",
    "confidence": "Of the rows that hold the “if” side, the share that hold the “then” side too.",
    "lift": "How many times as often the sides meet as they would by chance. 1 means no link.",
}
_RARER_METRICS = {
    "leverage": "Support minus the support that chance would give. 0 means no link.",
    "conviction": "How many times as often the rule would fail if its sides were unrelated. "
    "1 means no link; ∞, that it never fails.",
    "zhangs_metric": "From -1 (the sides never meet) through 0 (no link) to 1 (“then” never "
    "occurs without “if”).",
    "jaccard": "Of the rows that hold either side, the share that hold both.",
    "certainty": "How much of the gap from the support of “then” up to 1 the confidence closes. "
    "0 means no link; 1, that the rule never fails.",
    "kulczynski": "The mean of the rule's confidence and that of its reverse.",
}
_RULE_HEADER = ("if", "then", "count", *_MAIN_METRICS, *_RARER_METRICS, "status")

# Columns 7 to 12 are the rarer metrics. They open with their explanations, and need no script.
# Rows are grids, because a browser can skip those out of view; it lays out a table whole.
_STYLE = """
table, thead, tbody { display: block }
thead { position: sticky; top: 0; z-index: 1; background: var(--panel) }
table { min-width: min-content }
tr { display: grid; grid-template-columns: var(--columns); border-bottom: 1px solid var(--line) }
tbody tr { content-visibility: auto; contain-intrinsic-height: auto 3.2rem }
tbody tr:hover { background: var(--panel) }
th, td, td[data-value] { position: static; max-width: none; border: 0; padding: .3rem .4rem }
td, td[data-value] { white-space: normal; overflow-wrap: anywhere }
#itemsets { --columns: minmax(10rem, 1fr) 6rem 9rem 9rem 6.4rem }
#rules { --sides: minmax(9rem, 3fr) minmax(9rem, 2fr);
  --columns: var(--sides) 7rem 8.4rem 7.4rem 6rem 6.4rem }
@media not all and (max-width: 58rem) {
  #rules [open] ~ .scroll { --columns: var(--sides) 7rem 8.4rem 8.6rem 6rem 6.4rem 7rem }
  #rules [open] ~ .scroll tr > :nth-child(-n+2) { grid-row: 1 / 3 }
  #rules [open] ~ .scroll tr > :last-child { grid-area: 1 / 7 / 2 / 9; text-align: right }
}
#rules details:not([open]) ~ .scroll tr > :nth-child(n+7):nth-child(-n+12) { display: none }
summary { cursor: pointer; padding: .6rem 0; font-weight: 600 }
dl { display: grid; grid-template-columns: auto 1fr; gap: .3rem 1rem; margin: 0 0 1rem;
  font-size: 14px; align-content: start }
dt { font-weight: 600 } dd { margin: 0; color: var(--faint) }
.overview { display: grid; gap: 1rem 2.5rem; grid-template-columns: minmax(0, 1fr) }
@media (min-width: 70rem) { .overview { grid-template-columns: minmax(0, 1fr) 22rem } }
@media (max-width: 58rem) {
  table { min-width: 0 }
  tr { grid-template-columns: .8fr 1.2fr 1.15fr 1fr; padding: .3rem 0 }
  tr > :is(th, td):nth-child(n) { min-width: 0;
    padding: .1rem .2rem; text-align: left; font-size: 13px; white-space: normal }
  th button { font-size: 12px; font-weight: 400; text-align: left; overflow-wrap: anywhere }
  small { font-size: 11px }
  dl { grid-template-columns: 1fr; gap: 0 } dd { margin-bottom: .4rem }
  #rules tr > :nth-child(-n+2) { grid-column: span 2; font-weight: 600 }
  #itemsets tr > :first-child { grid-column: span 4; font-weight: 600 }
  td:last-child:not(:has(strong)) { display: none }
  #rules th:last-child { grid-area: 1 / 4 }
  #rules tr > th:nth-child(2) { grid-column: 3 }
}
"""


def to_html(result: MiningResult) -> str:
    return page(
        "Frequent itemsets" if result.min_confidence is None else "Association rules",
        _parts(result),
        style=filter_box.STYLE + scatter.STYLE + _STYLE,
        script=filter_box.SCRIPT + scatter.SCRIPT,
    )


def _parts(result: MiningResult) -> Iterator[Html]:
    if not result.complete:
        yield paragraph(incomplete_text(result), warning=True)
    yield paragraph(
        f"Estimated from {result.cost.runs:,} new runs of the simulated protocol on "
        f"{result.rows:,} rows. Small figures are intervals. Click a column's heading to sort."
    )
    for note in (*result.notes, *([BORDERLINE] if has_borderline(result) else [])):
        yield paragraph(note, warning=True)
    if result.rules or result.itemsets:
        yield filter_box.box("item names, or: if => then" if result.rules else "item names")
    if result.min_confidence is not None:
        yield filter_box.section("rules", _rule_parts(result))
    yield filter_box.section("itemsets", _itemset_parts(result))


def _rule_parts(result: MiningResult) -> Iterator[Html]:
    yield heading(rules_title(result))
    if not result.rules:
        return
    yield Html(f'<div class="overview">{_plot(result)}{_definitions(_MAIN_METRICS)}</div>')
    yield Html(
        f"<details><summary>Six more metrics</summary>{_definitions(_RARER_METRICS)}</details>"
    )
    rows = [_rule_cells(rule, result) for rule in result.rules]
    yield table(_RULE_HEADER, rows, keys=[_key(rule) for rule in result.rules])


def _itemset_parts(result: MiningResult) -> Iterator[Html]:
    yield heading(itemsets_title(result))
    if result.itemsets:
        rows = [_itemset_cells(itemset, result) for itemset in result.itemsets]
        keys = [filter_box.key(itemset.items) for itemset in result.itemsets]
        yield table(["items", "length", "count", "support", "status"], rows, keys=keys)


def _key(rule: Rule) -> str:
    return filter_box.key(rule.antecedent, rule.consequent)


def _definitions(meanings: dict[str, str]) -> Html:
    lines = (f"<dt>{name}</dt><dd>{escape(text)}</dd>" for name, text in meanings.items())
    return Html(f"<dl>{''.join(lines)}</dl>")


def _plot(result: MiningResult) -> Html:
    dots = [
        scatter.Dot(
            x=100 * rule.support,
            y=rule.confidence,
            shade=rule.lift,
            label=rule_text(rule),
            detail=f"support {support_text(rule.support, result.rows)}, "
            f"confidence {rule.confidence:.3f}, lift {rule.lift:.2f}",
            key=_key(rule),
            mark=status(rule, result) if rule.borderline else "",
        )
        for rule in result.rules
    ]
    # Most rules lie just above the least support, where a log scale spreads them out.
    supports = [dot.x for dot in dots]
    log = 0 < 5 * min(supports) < max(supports)
    x_axis = Axis(f"support (% of rows{', log scale' if log else ''})", log=log)
    return scatter.scatter(dots, x_axis, Axis("confidence"), "lift")


def _status_cell(entry: Counted, result: MiningResult) -> str | Alert:
    return Alert(status(entry, result)) if entry.borderline else status(entry, result)


def _count_cells(entry: Counted, rows: int) -> list[Number]:
    support, low, high = (support_text(s, rows) for s in (entry.support, entry.low, entry.high))
    return [
        Number(entry.count, f"{entry.count:,}", f"{entry.count_low:,}–{entry.count_high:,}"),
        Number(entry.support, support, f"{low}–{high}"),
    ]


def _itemset_cells(itemset: Itemset, result: MiningResult) -> list[str | Number | Alert]:
    length = Number(len(itemset.items), str(len(itemset.items)))
    return [
        braced(itemset.items),
        length,
        *_count_cells(itemset, result.rows),
        _status_cell(itemset, result),
    ]


def _rule_cells(rule: Rule, result: MiningResult) -> list[str | Number | Alert]:
    confidences = f"{rule.confidence_low:.3f}–{rule.confidence_high:.3f}"
    rarer = ((getattr(rule, name), 4 if name == "leverage" else 3) for name in _RARER_METRICS)
    return [
        braced(rule.antecedent),
        braced(rule.consequent),
        *_count_cells(rule, result.rows),
        Number(rule.confidence, f"{rule.confidence:.3f}", confidences),
        Number(rule.lift, f"{rule.lift:.2f}", f"{rule.lift_low:.2f}–{rule.lift_high:.2f}"),
        *(Number(value, f"{value:.{places}f}".replace("inf", "∞")) for value, places in rarer),
        _status_cell(rule, result),
    ]
