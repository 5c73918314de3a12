"""What `qppda attack` prints."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from bob_client.attacks import ATTACKS
from bob_client.cli.output import print_table
from qppda.attacks.alice_attacks import ALICE_ATTACKS
from qppda.attacks.alice_trials import AliceAttackReport
from qppda.attacks.bob_trials import AttackReport
from qppda.attacks.intervals import Measured, under
from qsim_core.output.console import plain

_INTERVALS = "In brackets: 95% intervals."


def print_attacks() -> None:
    for party, attacks in (("Bob", ATTACKS), ("Alice", ALICE_ATTACKS)):
        print(f"{party}'s attacks")
        for name in attacks:
            print(f"  {name:<16}{attacks[name].summary}")


def print_bob_report(name: str, summary: str, report: AttackReport) -> None:
    if report.no_move:
        verdict = f"exposes 0 rows{under(report.protocol)}, as it has no move: {report.no_move}."
        print(plain(f"{name} {verdict}"))
        return
    _print_heading(name, summary, report.protocol)
    on_faulty_link = report.link_error or report.link_loss
    figures = {
        "tests failed" if on_faulty_link else "caught by a test": _share(
            report.test_detection, report.tests_failed, report.tests
        ),
        "caught in a run": _share(report.run_detection, report.runs_caught, report.runs),
        "rounds until caught": _figure(report.rounds_before_caught, ",.1f", "never caught"),
        "rows learnt in a run": _figure(report.rows, ",.2f"),
    }
    if report.facts is not None and report.facts.value:
        figures["parts of rows learnt"] = _figure(report.facts, ",.2f")
    for label, figure in figures.items():
        print(f"{label:<22}{figure}")
    print(_INTERVALS)
    for note in report.notes:
        print(note)
    if report.rebuilt:
        print("\nSome rows that Bob rebuilt, checked against the table:")
    for row in report.rebuilt:
        print(" ", plain(", ".join(row)) or "(no items)")


def print_alice_reports(name: str, summary: str, reports: Sequence[AliceAttackReport]) -> None:
    _print_heading(name, summary, reports[0].protocol)
    print_table(
        ["noise", "runs", "names Bob's itemset", "is caught"],
        [
            [str(r.noise), f"{r.runs:,}", _figure(r.named, ".1%"), _figure(r.caught, ".1%")]
            for r in reports
        ],
    )
    first = reports[0]
    traps = f"{100 * first.traps:g}% of his runs are traps" if first.traps else "He sets no --traps"
    print(f"{_INTERVALS} A blind guess names it in {first.blind_guess:.1%} of runs. {traps}.")
    if first.mask:
        print("He masks his query.")


def alice_document(reports: Sequence[AliceAttackReport]) -> dict[str, Any]:
    return {
        "protocol": reports[0].protocol,
        "runs": sum(report.runs for report in reports),
        "runs_caught": sum(report.runs_caught for report in reports),
        "levels": [report.to_dict() for report in reports],
    }


def _print_heading(name: str, summary: str, protocol: str) -> None:
    print(plain(name + under(protocol) + (f": {summary}" if summary else "")), end="\n\n")


def _share(share: Measured | None, hits: int, trials: int) -> str:
    return f"{_figure(share, '.1%')}, {hits:,} of {trials:,}" if trials else "met no test"


def _figure(figure: Measured | None, style: str, otherwise: str = "") -> str:
    if figure is None:
        return otherwise
    return f"{figure.value:{style}} ({figure.low:{style}} to {figure.high:{style}})"
