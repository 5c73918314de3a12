"""Where the result of `bob mine` goes: the terminal, and files."""

from __future__ import annotations

import os
import shutil
import sys
import textwrap
from pathlib import Path

from bob_client.cli.output import print_cost, print_json
from bob_client.mining import formats
from bob_client.mining.results import Counted, MiningResult, Rule, without_undecided
from qsim_core.errors import InputError
from qsim_core.output.console import note, use_utf8_output
from qsim_core.output.files import unwritable, write_outputs

_STANDARD_OUTPUT = "-"


def check_destinations(
    as_json: bool, csv_path: str | None, report: str | None, resume: str | None
) -> None:
    """Before any run is spent, and without touching a file that exists."""
    if csv_path == _STANDARD_OUTPUT and as_json:
        raise InputError("--json and --csv - would share standard output; give --csv a file")
    if report == _STANDARD_OUTPUT:
        raise InputError("--report writes a file; give it a name, such as rules.html")
    paths = [path for path in (csv_path, report) if path not in (None, _STANDARD_OUTPUT)]
    real = [os.path.realpath(path) for path in (*paths, resume) if path is not None]
    if len(set(real)) < len(real):
        raise InputError("two of --csv, --report and --resume name one file; give each its own")
    for path in paths:
        if path is not None:
            _probe(path)


def show_mining(
    result: MiningResult,
    as_json: bool,
    csv_path: str | None,
    report: str | None,
    sort: str,
    undecided: bool = False,
) -> None:
    listed = result if undecided else without_undecided(result)

    def show() -> None:
        if as_json:
            print_json(result.to_dict())
        elif csv_path == _STANDARD_OUTPUT:
            use_utf8_output()
            print(formats.to_csv(listed), end="")
        else:
            _print_tables(listed, sort)

    files = {}
    if csv_path is not None and csv_path != _STANDARD_OUTPUT:
        files[csv_path] = formats.to_csv(listed)
    if report is not None:
        files[report] = formats.to_html(listed)
    write_outputs(files, show)
    if csv_path == _STANDARD_OUTPUT and not result.complete:
        note(formats.incomplete_text(listed))
    for line in result.notes:
        note(line)


def _probe(path: str) -> None:
    is_new = not os.path.lexists(path)
    try:
        if not Path(path).is_fifo():  # Opening a pipe would wait for its reader, then end it.
            open(path, "a").close()
        if is_new:
            os.unlink(path)
    except OSError as error:
        raise unwritable(path, error) from None


def _print_tables(result: MiningResult, sort: str) -> None:
    from bob_client.cli.fitted_table import print_fitted

    def marked(text: str, entry: Counted) -> str:
        return f"{text}  {formats.status(entry, result)}" if entry.borderline else text

    print(formats.itemsets_title(result))
    if result.itemsets:
        lines = [
            [*_count_cells(itemset, result.rows), marked(formats.braced(itemset.items), itemset)]
            for itemset in result.itemsets
        ]
        print_fitted(["count", "95% interval", "support", "itemset"], lines)
    if result.min_confidence is not None:
        print(f"\n{formats.rules_title(result)}")
    if result.rules:
        extra = [] if sort in ("support", "confidence", "lift") else [sort]
        header = ["count", "95% interval", "support", "confidence", "interval", "lift", "interval"]
        lines = [
            [*_rule_cells(rule, result.rows, extra), marked(formats.rule_text(rule), rule)]
            for rule in result.rules
        ]
        print_fitted([*header, *extra, "rule"], lines)
    print()
    if formats.has_borderline(result):
        _print_prose(formats.BORDERLINE)
    if not result.complete:
        _print_prose(formats.incomplete_text(result))
    print_cost(result.cost)


def _print_prose(text: str) -> None:
    """A terminal would break the line in mid-word."""
    print(textwrap.fill(text, shutil.get_terminal_size().columns) if sys.stdout.isatty() else text)


def _count_cells(entry: Counted, rows: int) -> list[str]:
    interval = f"{entry.count_low:,} to {entry.count_high:,}"
    return [f"{entry.count:,}", interval, formats.support_text(entry.support, rows)]


def _rule_cells(rule: Rule, rows: int, extra: list[str]) -> list[str]:
    return [
        *_count_cells(rule, rows),
        f"{rule.confidence:.3f}",
        f"{rule.confidence_low:.2f} to {rule.confidence_high:.2f}",
        f"{rule.lift:.2f}",
        f"{rule.lift_low:.2f} to {rule.lift_high:.2f}",
        *(f"{getattr(rule, metric):.4f}" for metric in extra),
    ]
