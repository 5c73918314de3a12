"""The paper's protocol and the hardened one, side by side."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

from bob_client.attacks import ATTACKS
from qppda.attacks.alice_attacks import ALICE_ATTACKS
from qppda.attacks.bob_trials import HARDENED_CAVEAT
from qppda.attacks.intervals import Measured
from qppda.reproduce.observations import DEVIATIONS_AT_95, Mean, Observation, Result, Results, Share
from qppda.reproduce.plan import PROTOCOLS, side_name
from qppda.reproduce.setting import Scale
from qsim_core.output import page
from qsim_core.output.page import Html, Number

_HONEST = {
    "within_bound": "samples within Theorem 1's bound",
    "error": "mean error of a sample, in support",
    "round_trips": "round trips for a batch",
}
_TITLES = {
    "bob": "Bob's attacks: rows a run",
    "alice": "Alice's attacks at noise 1: runs in which she names the itemset",
    "honest": "Honest counting of the middling item",
}


class Side(NamedTuple):
    """One figure under one protocol."""

    observed: Observation | None  # None if the measurement was refused
    caught: Share | None
    no_move: str | None

    @staticmethod
    def of(result: Result, figure: str) -> Side:
        seen, caught, why = (result.get(key) for key in (figure, "caught", "no_move"))
        return Side(
            seen if isinstance(seen, Share | Mean) else None,
            caught if isinstance(caught, Share) and not why else None,
            str(why) if why else None,
        )

    def to_dict(self) -> dict[str, Any]:
        seen = self.observed
        measured = seen.interval(DEVIATIONS_AT_95) if seen else None
        if self.no_move:  # Exactly nothing, with no trial.
            measured = Measured(0.0, 0.0, 0.0)
        return {
            "measured": measured.to_dict() if measured else None,
            "trials": seen.trials if seen else 0,
            "runs_caught": self.caught.hits if self.caught else None,
            "no_move": self.no_move,
        }

    def cell(self) -> Number:
        if self.no_move:
            return Number(0, "0", "no move")
        measured = self.observed.interval(DEVIATIONS_AT_95) if self.observed else None
        if measured is None:
            return Number(0, "none", "not measured")
        value, low, high = map(self._format, measured)
        notes = [f"{low} to {high}"] if low != high else []
        if self.caught:
            notes.append(f"{self.caught.hits} of {self.caught.trials} runs caught")
        return Number(measured.value, value, "; ".join(notes))

    def _format(self, value: float) -> str:
        if isinstance(self.observed, Share):
            return f"{value:.0%}"
        return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


class Comparison:
    """Each attack's figure, and the honest costs, under both protocols."""

    key = "protocols"

    def __init__(self, results: Results, _: Scale) -> None:
        def sides(name: str, figure: str) -> list[Side]:
            return [Side.of(results[side_name(name, each)], figure) for each in PROTOCOLS]

        self._groups = {
            "bob": {name: sides(name, "rows") for name in ATTACKS},
            "alice": {name: sides(name, "named") for name in ALICE_ATTACKS},
            "honest": {figure: sides("honest", figure) for figure in _HONEST},
        }

    def to_dict(self) -> dict[str, Any]:
        return {
            group: {
                name: {p: side.to_dict() for p, side in zip(PROTOCOLS, sides, strict=True)}
                for name, sides in rows.items()
            }
            for group, rows in self._groups.items()
        }

    def lines(self) -> Iterator[str]:
        for group, rows in self._groups.items():
            yield f"\n{_TITLES[group]}\n{'':36}{'paper':>9}{'hardened':>10}"
            for name, (paper, hardened) in rows.items():
                why = f"  no move: {hardened.no_move}" if hardened.no_move else ""
                label = _HONEST.get(name, name)
                yield f"{label:36}{paper.cell().text:>9}{hardened.cell().text:>10}{why}"
            if group == "bob":
                yield HARDENED_CAVEAT

    def parts(self) -> Iterator[Html]:
        yield page.paragraph(
            "In the hardened protocol Alice keeps the address. It is this project's own, and is "
            f"measured, not proven. {HARDENED_CAVEAT} "
            "Each interval here is a 95% interval by itself."
        )
        for group, rows in self._groups.items():
            cells: list[list[page.Cell]] = [
                [_label(name, hardened), paper.cell(), hardened.cell()]
                for name, (paper, hardened) in rows.items()
            ]
            yield page.heading(_TITLES[group], 3)
            yield page.table(("Name", "Paper", "Hardened"), cells, widths=(29, 18, 18))


def explanation(attack: str) -> str:
    """One line on what an attack of either party does."""
    return (ATTACKS[attack] if attack in ATTACKS else ALICE_ATTACKS[attack]).summary


def _label(name: str, hardened: Side) -> page.Cell:
    if name in _HONEST:
        return _HONEST[name]
    why = f" If hardened: {hardened.no_move}." if hardened.no_move else ""
    return page.Noted(name, explanation(name) + why)
