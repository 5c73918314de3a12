"""From estimated counts to named itemsets, and to rules with their metrics."""

from __future__ import annotations

import math
from typing import Any

from bob_client.estimation.posterior import Estimate
from bob_client.info import Info
from bob_client.mining.findings import FoundItemset, FoundRule, Items
from bob_client.mining.results import Itemset, Rule


def describe_itemset(found: FoundItemset, info: Info) -> Itemset:
    return Itemset(
        items=_names(found.items, info),
        borderline=found.borderline,
        **_counted(found.estimate, info.rows),
    )


def describe_rule(found: FoundRule, info: Info) -> Rule:
    """A ratio's interval spans all that the intervals of its counts allow."""
    rows = info.rows
    joint, antecedent, consequent = (
        found.joint,
        found.antecedent_estimate,
        found.consequent_estimate,
    )
    both, left, right = joint.count, antecedent.count, consequent.count
    confidence = _ratio(both, left)
    confidence_low = _ratio(joint.low, antecedent.high)
    confidence_high = min(1.0, joint.high / max(antecedent.low, 1))
    lift = _ratio(both * rows, left * right)
    excess = both * rows - left * right
    return Rule(
        antecedent=_names(found.antecedent, info),
        consequent=_names(found.consequent, info),
        borderline=found.borderline,
        **_counted(joint, rows),
        antecedent_support=left / rows,
        consequent_support=right / rows,
        confidence=confidence,
        confidence_low=confidence_low,
        confidence_high=confidence_high,
        lift=lift,
        lift_low=_ratio(joint.low * rows, antecedent.high * consequent.high),
        lift_high=max(lift, confidence_high * rows / max(consequent.low, 1)),
        leverage=excess / rows**2,
        conviction=left * (rows - right) / (rows * (left - both)) if both < left else math.inf,
        zhangs_metric=_ratio(excess, max(both * (rows - left), left * (right - both))),
        jaccard=_ratio(both, left + right - both),
        certainty=_ratio(excess, left * (rows - right)),
        kulczynski=(confidence + _ratio(both, right)) / 2,
    )


def _ratio(part: int, whole: int) -> float:
    return part / whole if whole else 0.0


def _names(items: Items, info: Info) -> tuple[str, ...]:
    return tuple(sorted(info.items[item] for item in items))


def _counted(estimate: Estimate, rows: int) -> dict[str, Any]:
    count, low, high = estimate.count, estimate.low, estimate.high
    shares = {"support": count / rows, "low": low / rows, "high": high / rows}
    return shares | {"count": count, "count_low": low, "count_high": high}
