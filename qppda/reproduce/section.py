"""One group of claims on the page, with its plots beside it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from qppda.reproduce.claim_text import claim_row
from qppda.reproduce.comparison import explanation
from qppda.reproduce.figures import Figure
from qppda.reproduce.groups import Group, Table
from qppda.reproduce.verdicts import Judged
from qsim_core.output import page
from qsim_core.output.page import Html, escape
from qsim_core.output.plot import plot

STYLE = """
body { max-width: 82rem } p, ol { max-width: 50rem } li { margin: .4rem 0 }
h2 { border-top: 1px solid var(--line); padding-top: 1rem } h3 { font-size: 1rem }
nav { display: flex; flex-wrap: wrap; gap: .2rem 1rem } a { color: inherit }
.scroll { max-height: none } table { width: 100% } td small { white-space: normal }
.beside { display: grid; gap: 1rem 2rem; grid-template-columns: minmax(0, 50rem) }
figure { margin: 0 0 1.5rem; max-width: 30rem } figcaption { font-weight: 600 }
dl { font-size: 14px; color: var(--faint) } dl div { margin: .2rem 0 }
dt, dd { display: inline; margin: 0 } dt { font-weight: 600; color: var(--ink) }
@media (min-width: 66rem) { .beside { grid-template-columns: minmax(0, 50rem) 30rem } }
@media (max-width: 36rem) {
  th, td { padding: .3rem } th.number { white-space: normal }
  col { width: auto !important }
  .claims tr { display: grid; grid-template-columns: 1fr 1fr 6.5rem }
  .claims colgroup, .claims th:first-child { display: none }
  .claims td:first-child { grid-column: 1 / -1; max-width: none; border: 0 }
}
"""


class Section(NamedTuple):
    """What was found for one group."""

    group: Group
    claims: Sequence[Judged]
    figures: Sequence[Figure]
    table: Table | None

    def link(self) -> Html:
        return Html(f'<a href="#{self.group.key}">{escape(self.group.key)}</a>')

    def to_html(self) -> Html:
        text, plots = "".join(self._text()), "".join(map(_figure, self.figures))
        return Html(
            f'<section id="{self.group.key}">{page.heading(self.group.title)}'
            f'<div class="beside"><div>{text}</div><div>{plots}</div></div></section>'
        )

    def _text(self) -> Iterator[str]:
        if self.claims:
            header, rows = ("Claim", "Paper", "Measured", "Verdict"), map(claim_row, self.claims)
            yield f'<div class="claims">{page.table(header, list(rows), (20, 12, 12, 6))}</div>'
        if self.group.attacks:
            entries = (
                f"<div><dt>{escape(name)}</dt> <dd>{escape(explanation(name))}</dd></div>"
                for name in self.group.attacks
            )
            yield f"<dl>{''.join(entries)}</dl>"
        if self.table:
            yield from self.table.parts()


def _figure(figure: Figure) -> str:
    notes = [figure.note] if figure.note else []
    if lost := [s.name for s in figure.series if not all(figure.y.shows(p.y) for p in s.points)]:
        notes.append(f"A log scale cannot show the zeros of: {', '.join(lost)}.")
    return (
        f"<figure><figcaption>{escape(figure.title)}</figcaption>"
        f"{plot(figure.series, figure.x, figure.y)}"
        f"<small>{escape(' '.join(notes))}</small></figure>"
    )
