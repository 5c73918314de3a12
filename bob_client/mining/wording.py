"""The words for a mining result, shared by the terminal, the CSV and the web page."""

from __future__ import annotations

from collections.abc import Sequence

from bob_client.display import braced, counted
from bob_client.mining.results import Counted, MiningResult, Rule

BORDERLINE = "borderline: too near a threshold to settle. More --effort may decide it."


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
    if undecided := " and ".join(counted(n, noun) for noun, n in counts.items() if n):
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


def _found(result: MiningResult, entries: Sequence[Counted], found: int, noun: str) -> str:
    shown = sum(result.complete or not entry.borderline for entry in entries)
    top = f"Top {shown:,} of " if shown < found else ""
    return top + counted(found, noun if result.complete else f"settled {noun}")


def _undecided(count: int) -> str:
    return f"; {count:,} undecided" if count else ""
