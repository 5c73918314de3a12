"""A mining result as words, as CSV and as a web page."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterator, Sequence
from dataclasses import fields

from bob_client.mining.results import METRICS, Counted, Itemset, MiningResult, Rule
from qsim_core.output.console import plain
from qsim_core.output.page import Html, Number, heading, page, paragraph, table
from qsim_core.output.plot import Axis, Point, Series, plot

BORDERLINE = "borderline: too near a threshold to settle. More --effort may decide it."

_MINOR_METRICS = METRICS[3:]


def braced(items: Sequence[str]) -> str:
    """The braces also keep a spreadsheet from reading a name as a formula, number or date."""
    quoted = ('"' + n.replace('"', '""') + '"' if set(n) & set(',"{}') else n for n in items)
    return plain("{" + ", ".join(quoted) + "}")


def rule_text(rule: Rule) -> str:
    return f"{braced(rule.antecedent)} => {braced(rule.consequent)}"


def support_text(support: float, rows: int) -> str:
    """With enough decimals that a single row does not show as 0%."""
    return f"{support:.{max(2, len(str(rows)) - 2)}%}"


def itemsets_title(result: MiningResult) -> str:
    return (
        f"{_found(result, result.itemsets, result.itemsets_found, 'itemset')} in at least "
        f"{result.min_count:,} of {result.rows:,} rows{_undecided(result.itemsets_undecided)}"
    )


def rules_title(result: MiningResult) -> str:
    return (
        f"{_found(result, result.rules, result.rules_found, 'rule')} "
        f"with confidence at least {result.min_confidence:g}{_undecided(result.rules_undecided)}"
    )


def incomplete_text(result: MiningResult) -> str:
    text = "INCOMPLETE: the job stopped early, so itemsets and rules may be missing."
    counts = {"itemset": result.itemsets_undecided, "rule": result.rules_undecided}
    if undecided := " and ".join(_counted(n, noun) for noun, n in counts.items() if n):
        text += f" Undecided, with too few runs to tell either way: {undecided}."
        if not any(entry.borderline for entry in (*result.itemsets, *result.rules)):
            text += " --undecided lists them after the settled ones."
    return text


def has_borderline(result: MiningResult) -> bool:
    return result.complete and any(e.borderline for e in (*result.itemsets, *result.rules))


def status(entry: Counted, result: MiningResult) -> str:
    if not entry.borderline:
        return "settled"
    return "borderline" if result.complete else "undecided"


def to_csv(result: MiningResult) -> str:
    """One line for each rule, or for each itemset if no rules were sought."""
    kind = Itemset if result.min_confidence is None else Rule
    names = ["items"] if kind is Itemset else ["antecedent", "consequent"]
    figures = [field.name for field in fields(kind) if field.name not in names]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow([*names, *figures, "complete"])
    for entry in result.itemsets if kind is Itemset else result.rules:
        sides = [braced(getattr(entry, name)) for name in names]
        writer.writerow([*sides, *(getattr(entry, name) for name in figures), result.complete])
    return text.getvalue()


def to_html(result: MiningResult) -> str:
    title = "Frequent itemsets" if result.min_confidence is None else "Association rules"
    return page(title, _page_parts(result))


def _found(result: MiningResult, entries: Sequence[Counted], found: int, noun: str) -> str:
    shown = sum(result.complete or not entry.borderline for entry in entries)
    top = f"Top {shown:,} of " if shown < found else ""
    return top + _counted(found, noun if result.complete else f"settled {noun}")


def _undecided(count: int) -> str:
    return f"; {count:,} undecided" if count else ""


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _page_parts(result: MiningResult) -> Iterator[Html]:
    if not result.complete:
        yield paragraph(incomplete_text(result), warning=True)
    yield paragraph(
        f"Estimated from {result.cost.runs:,} new runs of the simulated protocol on "
        f"{result.rows:,} rows. Small figures are intervals. Click a column's heading to sort."
    )
    for note in (*result.notes, *([BORDERLINE] if has_borderline(result) else [])):
        yield paragraph(note, warning=True)
    if result.min_confidence is not None:
        yield heading(rules_title(result))
    if result.rules:
        yield _scatter(result)
        header = ["if", "then", "count", "support", "confidence", "lift", *_MINOR_METRICS, "status"]
        yield table(header, [_rule_cells(rule, result) for rule in result.rules])
    yield heading(itemsets_title(result))
    if result.itemsets:
        rows = [_itemset_cells(itemset, result) for itemset in result.itemsets]
        yield table(["items", "length", "count", "support", "status"], rows)


def _scatter(result: MiningResult) -> Html:
    points: dict[str, list[Point]] = {"settled": []}
    for rule in result.rules:
        label = f"{rule_text(rule)}, lift {rule.lift:.2f}"
        point = Point(100 * rule.support, rule.confidence, label)
        points.setdefault(status(rule, result), []).append(point)
    series = [Series(name, some) for name, some in points.items()]
    return plot(series, Axis("support (% of rows)"), Axis("confidence"))


def _count_cells(entry: Counted, rows: int) -> list[Number]:
    support, low, high = (support_text(s, rows) for s in (entry.support, entry.low, entry.high))
    return [
        Number(entry.count, f"{entry.count:,}", f"{entry.count_low:,}–{entry.count_high:,}"),
        Number(entry.support, support, f"{low}–{high}"),
    ]


def _itemset_cells(itemset: Itemset, result: MiningResult) -> list[str | Number]:
    length = Number(len(itemset.items), str(len(itemset.items)))
    return [
        braced(itemset.items),
        length,
        *_count_cells(itemset, result.rows),
        status(itemset, result),
    ]


def _rule_cells(rule: Rule, result: MiningResult) -> list[str | Number]:
    confidences = f"{rule.confidence_low:.3f}–{rule.confidence_high:.3f}"
    minor = (getattr(rule, metric) for metric in _MINOR_METRICS)
    return [
        braced(rule.antecedent),
        braced(rule.consequent),
        *_count_cells(rule, result.rows),
        Number(rule.confidence, f"{rule.confidence:.3f}", confidences),
        Number(rule.lift, f"{rule.lift:.2f}", f"{rule.lift_low:.2f}–{rule.lift_high:.2f}"),
        *(Number(value, f"{value:.3f}".replace("inf", "∞")) for value in minor),
        status(rule, result),
    ]
