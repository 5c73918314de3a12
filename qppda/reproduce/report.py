"""Results in, JSON and HTML out. The page is drawn from the same figures as the JSON."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from alice_server.data import Dataset
from qppda.attacks.bob_trials import HARDENED_CAVEAT
from qppda.reproduce.claim_text import claim_to_dict, claimed, measured_cell
from qppda.reproduce.findings import tally
from qppda.reproduce.groups import GROUPS, Group
from qppda.reproduce.observations import REFUSED, Results
from qppda.reproduce.section import STYLE, Section
from qppda.reproduce.setting import QUICK, TEST_PROBABILITY, Scale
from qppda.reproduce.verdicts import CONFIDENCE, judge
from qsim_core.output import page
from qsim_core.output.page import Html, escape

FORMAT_VERSION = 1


class Report:
    """The judged claims, the comparison and the plots, as text, JSON or a page."""

    def __init__(
        self,
        results: Results,
        dataset: Dataset,
        source: str,
        scale: Scale,
        seed: int,
        groups: Sequence[Group] = GROUPS,
    ) -> None:
        nothing: Results = defaultdict(lambda: {REFUSED: "left out"})
        among = sum(len(group.claims_of(nothing, scale)) for group in GROUPS)
        self.sections = [_section(group, results, scale, among) for group in groups]
        self.left_out = [_section(g, nothing, scale, among) for g in GROUPS if g not in groups]
        self.claims = {one.claim.key: one for section in self.sections for one in section.claims}
        self.findings = [f"{tally(self.claims)}."] if self.claims else []
        self.findings += [group.finding(self.claims, results) for group in groups if group.finding]
        self.refused = {name: one[REFUSED] for name, one in results.items() if REFUSED in one}
        self.setting = {
            "data": source,
            "rows": dataset.rows,
            "items": len(dataset.items),
            "loops": 1 << scale.precision,
            "test_probability": TEST_PROBABILITY,
            "confidence": CONFIDENCE,
            "seed": seed,
            "quick": scale == QUICK,
        }

    def to_dict(self) -> dict[str, Any]:
        """A group that was left out keeps its keys, with nothing measured under them."""
        every = [*self.sections, *self.left_out]
        plots = {
            figure.key: figure.series if section in self.sections else []
            for section in every
            for figure in section.figures
        }
        return {
            "format_version": FORMAT_VERSION,
            "setting": self.setting,
            "findings": self.findings,
            "left_out": [section.group.key for section in self.left_out],
            "claims": [
                {**claim_to_dict(judged), "group": section.group.key}
                for section in self.sections
                for judged in section.claims
            ],
            **{section.table.key: section.table.to_dict() for section in every if section.table},
            "caveat": HARDENED_CAVEAT,
            "refused": self.refused,
            "plots": {
                key: {one.name: [[p.x, p.y] for p in one.points] for one in series}
                for key, series in plots.items()
            },
            "error_bars": {
                key: {one.name: [p.interval for p in one.points] for one in series}
                for key, series in plots.items()
            },
        }

    def to_html(self) -> str:
        title = "Quantum Privacy-Preserving Data Analytics, measured"
        return page.page(title, self._parts(), style=STYLE)

    def to_text(self) -> str:
        lines = []
        if self.claims:
            width = max(map(len, self.claims))
            lines.append(f"{'verdict':12}  {'claim':{width}}  {'paper':10}  measured")
            lines += [
                f"{one.verdict:12}  {key:{width}}  {claimed(one.claim):10}  "
                f"{measured_cell(one).text} ({measured_cell(one).detail})"
                for key, one in self.claims.items()
            ]
        lines += [line for each in self.sections if each.table for line in each.table.lines()]
        # Last, as that is what a terminal leaves in view.
        return "\n".join([*lines, "", *self.findings, *self._warnings()])

    def _warnings(self) -> Iterator[str]:
        if self.setting["quick"]:
            yield (
                f"Made with --quick: {QUICK.effort:.0%} of the runs and fewer points, so the "
                "intervals are wider and more verdicts are inconclusive."
            )
        if self.left_out:
            keys = ", ".join(section.group.key for section in self.left_out)
            yield f"Made with --only. Left out: {keys}."

    def _parts(self) -> Iterator[Html]:
        yield Html(f"<ol>{''.join(f'<li>{escape(one)}</li>' for one in self.findings)}</ol>")
        yield from (page.paragraph(text, warning=True) for text in self._warnings())
        yield page.paragraph(
            "The claims are those of arXiv:1702.04420, in which Bob counts rows of Alice's table. "
            "Every figure comes from simulated runs. Unless a claim says otherwise: {data}, "
            "N = {rows:,} rows, {items:,} items, T = {loops} loops in a run, and Alice tests with "
            "probability p = {test_probability}. Seed {seed}.".format_map(self.setting)
        )
        links = "".join(section.link() for section in self.sections)
        yield Html(f'<nav>{links}<a href="#method">how to read this</a></nav>')
        yield from (section.to_html() for section in self.sections)
        if self.refused:
            yield page.heading("Not measured")
            yield page.table(("Task", "Why"), [(k, str(why)) for k, why in self.refused.items()])
        yield Html('<h2 id="method">How to read this</h2>')
        yield page.paragraph(
            "The claims' intervals are widened so that all are right at once with about "
            f"{CONFIDENCE:.0%} confidence. A claim fails if its interval excludes every value that "
            "the paper allows. Otherwise it holds if the interval lies within those values, give "
            "or take the margin shown, and is inconclusive if not. Where the paper gives only "
            "words or an order of growth, the number is this project's reading. A claim that "
            "holds does so against the named attack: that is no proof."
        )
        yield page.paragraph(
            "Each error bar is a 95% interval by itself, so it is narrower than its claim's. "
            "Points at one x stand a little apart, and a line under another is drawn wider."
        )


def _section(group: Group, results: Results, scale: Scale, among: int) -> Section:
    claims = judge([(group.title, claim) for claim in group.claims_of(results, scale)], among)
    table = group.table(results, scale) if group.table else None
    return Section(group, claims, list(group.figures(results, scale)), table)
