"""Bob's two ways to hide his query, masks and noise, side by side."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from qppda.reproduce.comparison import Side
from qppda.reproduce.observations import Results
from qppda.reproduce.plan import HIDINGS, QUERY_ATTACKS, hiding_name
from qppda.reproduce.setting import Scale
from qsim_core.output import page
from qsim_core.output.page import Html

_TITLE = "Masks beside noise: runs in which Alice names the itemset"
_COLUMNS = [f"{'masks, ' if mask else ''}noise {noise}" for noise, mask in HIDINGS]


class HidingTable:
    """What each of Alice's attacks on the query gets, under the paper's protocol."""

    key = "hiding"

    def __init__(self, results: Results, _: Scale) -> None:
        self._rows = {
            attack: [Side.of(results[hiding_name(attack, *each)], "named") for each in HIDINGS]
            for attack in QUERY_ATTACKS
        }
        blind = results[hiding_name("curious", 0, mask=True)].get("blind_guess")
        self._blind_guess = blind if isinstance(blind, float) else None

    def to_dict(self) -> dict[str, Any]:
        attacks = {
            attack: [
                {"noise": noise, "mask": mask, **side.to_dict()}
                for (noise, mask), side in zip(HIDINGS, sides, strict=True)
            ]
            for attack, sides in self._rows.items()
        }
        return {"blind_guess": self._blind_guess, "attacks": attacks}

    def lines(self) -> Iterator[str]:
        yield f"\n{_TITLE}\n{'':10}" + "".join(f"{column:>16}" for column in _COLUMNS)
        for attack, sides in self._rows.items():
            yield f"{attack:10}" + "".join(f"{side.cell().text:>16}" for side in sides)
        yield self._note()

    def parts(self) -> Iterator[Html]:
        yield page.heading(_TITLE, 3)
        yield page.paragraph(f"{self._note()} Each interval is a 95% interval by itself.")
        cells: list[list[page.Cell]] = [
            [attack, *(side._replace(caught=None).cell() for side in sides)]
            for attack, sides in self._rows.items()
        ]
        yield page.table(("Attack", *_COLUMNS), cells)

    def _note(self) -> str:
        note = "Only curious follows the protocol. Bob sets no traps."
        if self._blind_guess is None:
            return note
        return f"A blind guess names it in {self._blind_guess:.1%} of runs. {note}"
