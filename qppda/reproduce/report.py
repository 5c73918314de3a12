"""Results in, JSON and HTML out. The page is drawn from the same figures as the JSON."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from itertools import groupby
from typing import Any

from alice_server.data import Dataset
from qppda.attacks.bob_trials import HARDENED_CAVEAT
from qppda.reproduce.claims import arithmetic_of, claims_of
from qppda.reproduce.comparison import Comparison
from qppda.reproduce.figures import figures_of
from qppda.reproduce.hiding import HidingTable
from qppda.reproduce.observations import REFUSED, Results, Share
from qppda.reproduce.setting import TEST_PROBABILITY, Scale
from qppda.reproduce.verdicts import CONFIDENCE, FAILS, VERDICTS, Claim, Judged, judge
from qsim_core.output import page
from qsim_core.output.page import Html, Number
from qsim_core.output.plot import plot

FORMAT_VERSION = 1
_ARITHMETIC = "Arithmetic, with no verdict"


class Report:
    """The judged claims, the comparison and the plots, as text, JSON or a page."""

    def __init__(
        self, results: Results, dataset: Dataset, source: str, scale: Scale, seed: int
    ) -> None:
        self.claims = judge(claims_of(results, scale))
        self.arithmetic = arithmetic_of(results, scale)
        self.hiding = HidingTable(results)
        self.comparison = Comparison(results)
        self.figures = figures_of(results, scale)
        self.refused = {name: one[REFUSED] for name, one in results.items() if REFUSED in one}
        self.setting = {
            "data": source,
            "rows": dataset.rows,
            "items": len(dataset.items),
            "loops": 1 << scale.precision,
            "test_probability": TEST_PROBABILITY,
            "confidence": CONFIDENCE,
            "seed": seed,
        }

    def tally(self) -> str:
        counts = Counter(judged.verdict for judged in self.claims)
        return f"Of {len(self.claims)} claims: " + ", ".join(
            f"{counts[verdict]} {verdict.removesuffix('s')}" for verdict in VERDICTS
        )

    def to_dict(self) -> dict[str, Any]:
        return {
            "format_version": FORMAT_VERSION,
            "setting": self.setting,
            "claims": [_claim_to_dict(judged) for judged in self.claims],
            "arithmetic": [each._asdict() for each in self.arithmetic],
            "hiding": self.hiding.to_dict(),
            "protocols": self.comparison.to_dict(),
            "caveat": HARDENED_CAVEAT,
            "refused": self.refused,
            "plots": {
                figure.key: {one.name: [[p.x, p.y] for p in one.points] for one in figure.series}
                for figure in self.figures
            },
        }

    def to_html(self) -> str:
        return page.page("Quantum Privacy-Preserving Data Analytics, measured", self._parts())

    def to_text(self) -> str:
        width = max(len(judged.claim.key) for judged in self.claims)
        lines = [f"{'verdict':12}  {'claim':{width}}  {'paper':10}  measured"]
        lines += [
            f"{one.verdict:12}  {one.claim.key:{width}}  {_claimed(one.claim):10}  "
            f"{_measured(one).text} ({_measured(one).detail})"
            for one in self.claims
        ]
        lines += [self.tally(), f"\n{_ARITHMETIC}"]
        lines += [f"{each.statement} = {each.value:,.0f}" for each in self.arithmetic]
        return "\n".join([*lines, *self.hiding.lines(), *self.comparison.lines()])

    def _parts(self) -> Iterator[Html]:
        yield page.paragraph(f"{self.tally()}.", warning=True)
        yield page.paragraph(
            "The claims are those of arXiv:1702.04420. Every figure comes from simulated runs. "
            "Unless a claim says otherwise: {data}, {rows:,} rows, {items:,} items, T = {loops}, "
            "p = {test_probability}. Seed {seed}.".format_map(self.setting)
        )
        yield page.paragraph(
            f"The intervals are widened so that all are right at once with about {CONFIDENCE:.0%} "
            "confidence. A claim fails if its interval excludes every value that the paper allows. "
            "Otherwise it holds if the interval lies within those values, give or take the margin "
            "shown, and is inconclusive if not. Where the paper gives only words or an order of "
            "growth, the number is this project's reading. A claim that holds does so against "
            "the named attack: that is no proof."
        )
        for section, claims in groupby(self.claims, lambda judged: judged.section):
            yield page.heading(section)
            header = "Claim", "Paper", "Measured", "Verdict"
            yield page.table(header, [_row(judged) for judged in claims], widths=(28, 15, 15, 7))
        yield page.heading(_ARITHMETIC)
        sums = [(each.statement, f"{each.value:,.0f}") for each in self.arithmetic]
        yield page.table(("Figure", "Value"), sums)
        yield from self.hiding.parts()
        yield from self.comparison.parts()
        for figure in self.figures:
            yield page.heading(figure.title)
            if figure.note:
                yield page.paragraph(figure.note)
            yield plot(figure.series, figure.x, figure.y)
        if self.refused:
            yield page.heading("Not measured")
            yield page.table(("Task", "Why"), [(k, str(why)) for k, why in self.refused.items()])


def _claim_to_dict(judged: Judged) -> dict[str, Any]:
    claim = judged.claim
    ends = {"least": claim.least, "most": claim.most}
    return {
        "key": claim.key,
        "section": judged.section,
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


def _row(judged: Judged) -> list[str | Number | page.Alert]:
    claim = judged.claim
    margin = f"; margin {_number(claim, claim.margin)}" if claim.margin else ""
    bound = claim.least if _is_floor(claim) else claim.most
    verdict = page.Alert(FAILS) if judged.verdict == FAILS else judged.verdict
    paper = Number(bound, _claimed(claim), claim.paper + margin)
    return [claim.statement, paper, _measured(judged), verdict]


def _is_floor(claim: Claim) -> bool:
    return claim.least > 0


def _claimed(claim: Claim) -> str:
    if claim.least == claim.most or claim.most == 0:
        return _number(claim, claim.most)
    if _is_floor(claim):
        return f"≥ {_number(claim, claim.least)}"
    return f"≤ {_number(claim, claim.most)}"


def _measured(judged: Judged) -> Number:
    if judged.measured is None:
        return Number(0, "none", "nothing was observed")
    value, low, high = (_number(judged.claim, each) for each in judged.measured)
    trials = judged.claim.observed.trials
    return Number(judged.measured.value, value, f"{low} to {high}; {trials:,} trials")


def _number(claim: Claim, value: float) -> str:
    if isinstance(claim.observed, Share):
        return f"{100 * value:.3g}%"
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
