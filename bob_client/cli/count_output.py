"""Where the result of `bob count` goes: a table, JSON or CSV."""

import csv
import io
import re

from bob_client.cli.output import print_cost, print_json, print_table
from bob_client.results import CountReport, CountResult
from qsim_core.output.console import plain, use_utf8_output
from qsim_core.output.files import write_outputs

_FIGURES = ("count", "count_low", "count_high", "support", "low", "high")
_SPREADSHEET_FORMULA = re.compile(r"(?!-[0-9.]+\Z)\s*[-=+@]")


def show_counts(report: CountReport, rows: int, as_json: bool, csv_path: str | None) -> None:
    def show() -> None:
        if as_json:
            print_json(report.to_dict())
        elif csv_path == "-":
            use_utf8_output()
            print(_to_csv(report), end="")
        else:
            _print_report(report, rows)

    write_outputs({} if csv_path is None or csv_path == "-" else {csv_path: _to_csv(report)}, show)


def _to_csv(report: CountReport) -> str:
    own = ["query", *_FIGURES, "complete"]
    groups = [f"group.{name}" if name in own else name for name in _group_names(report)]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow([*map(_as_text, groups), *own])
    for result in report.results:
        names = map(_as_text, [*result.group.values(), _query_text(result)])
        writer.writerow([*names, *(getattr(result, key) for key in _FIGURES), report.complete])
    return text.getvalue()


def _as_text(cell: str) -> str:
    """An apostrophe keeps a spreadsheet from running the cell."""
    return f"'{cell}" if _SPREADSHEET_FORMULA.match(cell) else cell


def _print_report(report: CountReport, rows: int) -> None:
    # Enough decimals that a single row does not show as 0%.
    decimals = max(2, len(str(rows)) - 2)
    if report.results:
        groups = map(plain, _group_names(report))
        headings = [*groups, "count", "95% interval", "support", "95% interval", "query"]
        lines = [_cells(result, decimals) for result in report.results]
        if _group_names(report) and len({line[-1] for line in lines}) == 1:
            print(f"query: {plain(lines[0][-1])}")
            # The interval becomes the last column, which `print_table` does not align.
            width = max(len(line[-2]) for line in (headings, *lines))
            headings, *lines = ([*line[:-2], line[-2].rjust(width)] for line in (headings, *lines))
        print_table(headings, lines)
    if left := len(report.unfinished):
        print(f"INCOMPLETE: no answer yet to {left:,} of {left + len(report.results):,} queries.")
    print_cost(report.cost)


def _group_names(report: CountReport) -> list[str]:
    return list(report.results[0].group) if report.results else []


def _cells(result: CountResult, decimals: int) -> list[str]:
    return [
        *map(plain, result.group.values()),
        f"{result.count:,}",
        f"{result.count_low:,} to {result.count_high:,}",
        f"{result.support:.{decimals}%}",
        f"{result.low:.{decimals}%} to {result.high:.{decimals}%}",
        _query_text(result),
    ]


def _query_text(result: CountResult) -> str:
    """A list of items; or, if it has a formula, one formula that --where takes."""
    if result.where is None:
        return ", ".join([*result.items, *(f"not {name}" for name in result.without)]) or "all rows"
    from bob_client.formulas.syntax import written

    parts = [*map(written, result.items), *(f"not {written(name)}" for name in result.without)]
    return " and ".join([*parts, f"({result.where})"]) if parts else result.where
