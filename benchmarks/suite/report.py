"""A run's findings as Markdown, which also reads well in a terminal, and as a plot."""

import os
import platform
import re
from pathlib import Path
from statistics import median

from qsim_core.errors import InputError
from qsim_core.output.plot import Axis, Point, Series, plot
from suite.peer_parts import PEERS, version

PAGE, PLOT = "performance.md", "time-against-rows.svg"
_START, _END = "<!-- figures: start -->", "<!-- figures: end -->"
_STANDALONE = (
    '<svg xmlns="http://www.w3.org/2000/svg" font-family="sans-serif" font-size="13" '
    'style="background:#fff" '
)


def markdown(bench, with_plot=False):
    sections = {
        "Summary": _table(["Work", "Measured"], map(_summary_row, bench.figures)),
        "Times and memory": _times(bench),
        "Time against rows": _curves(bench, with_plot),
        "A 50 ms link": _link(bench),
        "Checks": "\n".join(
            f"- {claim}: {'yes' if holds else '**NO**'}." for claim, holds in bench.checks.items()
        ),
        "Skipped": "\n".join(f"- {reason}" for reason in bench.skipped),
    }
    parts = [f"### {title}\n\n{body}" for title, body in sections.items() if body]
    return "\n\n".join([_setting(bench), *parts])


def split_page(folder):
    """The page's text before and after its figures."""
    before, _, rest = (folder / PAGE).read_text(encoding="utf-8").partition(_START)
    _, end, after = rest.partition(_END)
    if not end:
        raise InputError(f"{PAGE} has lost its markers; put back {_START} and {_END}")
    return before, after


def write_docs(bench, folder):
    before, after = split_page(folder)
    page = f"{before}{_START}\n\n{markdown(bench, with_plot=True)}\n\n{_END}{after}"
    (folder / PAGE).write_text(page, encoding="utf-8")
    if bench.curves:
        series = [
            Series(name, [Point(*point) for point in curve.items()], line=True)
            for name, curve in bench.curves.items()
        ]
        axes = Axis("Rows, N", True, ",.0f"), Axis("Seconds for one count", True)
        picture = plot(series, *axes).replace("<svg ", _STANDALONE, 1)
        (folder / PLOT).write_text(picture + "\n", encoding="utf-8")


def _setting(bench):
    details = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.+)", details.read_text()) if details.exists() else None
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    packages = ["qppda", "grpcio", "numpy", *(peer.package for peer in PEERS)]
    versions = ", ".join(f"{name} {version(name)}" for name in packages if version(name))
    text = (
        f"{model[1] if model else platform.machine()}, {os.cpu_count()} cores, {memory:.0f} GiB, "
        f"{platform.system()}, Python {platform.python_version()}.\n{versions}."
    )
    if floors := bench.floors:
        text += (
            f"\nF = {median(floors):.3f} s: the median of {len(floors)} measurements, "
            f"from {min(floors):.3f} to {max(floors):.3f} s."
        )
    return text


def _summary_row(figure):
    return [figure.work, f"{_number(figure.measured)} {figure.unit}"]


def _times(bench):
    def row(name, timing):
        seconds = [result["seconds"] for result in timing.results]
        spread = f"{_number(min(seconds))}–{_number(max(seconds))}" if len(seconds) > 1 else ""
        extras = (timing.highest(key) for key in ("round_trips", "alice_peak", "peak"))
        cells = ["" if value is None else f"{value:,.0f}" for value in extras]
        return [name, str(len(seconds)), _number(timing.seconds), spread, *cells]

    head = ["Case", "Repeats", "Seconds", "Range", "Round trips", "Alice, MiB", "Bob or peer, MiB"]
    return _table(head, (row(*entry) for entry in bench.timings.items()))


def _curves(bench, with_plot):
    curves = bench.curves.values()
    table = _table(
        ["Rows", *(f"{name}, s" for name in bench.curves)],
        (
            [f"{rows:,}", *(_number(curve[rows]) if rows in curve else "" for curve in curves)]
            for rows in sorted({rows for curve in curves for rows in curve})
        ),
    )
    picture = f"![Seconds for one count against rows, for qppda and its peers]({PLOT})\n\n"
    return picture + table if table and with_plot else table


def _link(bench):
    return _table(
        ["Job", "Round trips", "Loopback, s", "50 ms link, s", "That figure is"],
        (
            [work, f"{job.highest('round_trips'):,}", _number(near), _number(far), how]
            for work, job, near, far, how in bench.link
        ),
    )


def _number(value):
    return f"{value:,.0f}" if value >= 100 else f"{value:.1f}" if value >= 20 else f"{value:.2f}"


def _table(head, rows):
    if not (rows := list(rows)):
        return ""
    widths = [max(map(len, column)) for column in zip(head, *rows, strict=True)]
    lines = [head, ["-" * width for width in widths], *rows]
    return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)
