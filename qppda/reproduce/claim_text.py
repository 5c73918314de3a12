"""A judged claim as text, as a table's row and as JSON."""

from __future__ import annotations

import math
from typing import Any

from qppda.reproduce.observations import Share
from qppda.reproduce.verdicts import FAILS, Claim, Judged
from qsim_core.output import page
from qsim_core.output.page import Number


def claim_to_dict(judged: Judged) -> dict[str, Any]:
    claim = judged.claim
    ends = {"least": claim.least, "most": claim.most}
    return {
        "key": claim.key,
        "section": judged.section,
        "source": claim.source,
        "statement": claim.statement,
        "paper": {
            "text": claim.paper,
            **{name: end if math.isfinite(end) else None for name, end in ends.items()},
            "margin": claim.margin,
        },
        "measured": judged.measured.to_dict() if judged.measured else None,
        "trials": claim.observed.trials,
        "verdict": judged.verdict,
    }


def claim_row(judged: Judged) -> list[page.Cell]:
    claim = judged.claim
    margin = f"; margin {_number(claim, claim.margin)}" if claim.margin else ""
    bound = claim.least if _is_floor(claim) else claim.most
    verdict = page.Alert(FAILS) if judged.verdict == FAILS else judged.verdict
    paper = Number(bound, claimed(claim), claim.paper + margin)
    return [
        page.Noted(claim.statement, f"{claim.source} · {claim.key}"),
        paper,
        measured_cell(judged),
        verdict,
    ]


def _is_floor(claim: Claim) -> bool:
    return claim.least > 0


def claimed(claim: Claim) -> str:
    if claim.least == claim.most or claim.most == 0:
        return _number(claim, claim.most)
    if _is_floor(claim):
        return f"≥ {_number(claim, claim.least)}"
    return f"≤ {_number(claim, claim.most)}"


def measured_cell(judged: Judged) -> Number:
    if judged.measured is None:
        return Number(0, "none", "nothing was observed")
    value, low, high = (_number(judged.claim, each) for each in judged.measured)
    trials = judged.claim.observed.trials
    return Number(judged.measured.value, value, f"{low} to {high}; {trials:,} trials")


def _number(claim: Claim, value: float) -> str:
    if isinstance(claim.observed, Share):
        return f"{100 * value:.3g}%"
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
