"""A mining result as CSV, and one place to import its words and its web page from."""

from __future__ import annotations

import csv
import io
from dataclasses import fields

from bob_client.display import braced
from bob_client.mining.report import to_html
from bob_client.mining.results import Itemset, MiningResult, Rule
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

__all__ = [
    "BORDERLINE",
    "braced",
    "has_borderline",
    "incomplete_text",
    "itemsets_title",
    "rule_text",
    "rules_title",
    "status",
    "support_text",
    "to_csv",
    "to_html",
]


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
