"""The rounds that a cheat reads over a whole batch."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from qppda.reproduce.claims import arithmetic_of
from qppda.reproduce.observations import Results
from qppda.reproduce.setting import Scale
from qsim_core.output import page
from qsim_core.output.page import Html

_TITLE = "Arithmetic, with no verdict"


class BatchTotals:
    """Figures that follow from the claims on rounds."""

    key = "arithmetic"

    def __init__(self, results: Results, scale: Scale) -> None:
        self._totals = arithmetic_of(results, scale)

    def to_dict(self) -> list[dict[str, Any]]:
        return [each._asdict() for each in self._totals]

    def lines(self) -> Iterator[str]:
        yield f"\n{_TITLE}"
        yield from (f"{each.statement} = {each.value:,.0f}" for each in self._totals)

    def parts(self) -> Iterator[Html]:
        yield page.heading(_TITLE, 3)
        rows = [(each.statement, f"{each.value:,.0f}") for each in self._totals]
        yield page.table(("Figure", "Value"), rows)
