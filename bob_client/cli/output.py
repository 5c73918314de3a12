"""Tables, JSON, the cost line and the progress bar, for every sub-command."""

from __future__ import annotations

import json
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager

from bob_client.results import Cost
from qsim_core.output.console import plain


def print_json(document: Mapping[str, object]) -> None:
    print(json.dumps(document, allow_nan=False))


def print_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """Align the figures. The last column holds names, so it is neither padded nor cut."""
    lines = [header, *rows]
    widths = [max(len(line[column]) for line in lines) for column in range(len(header) - 1)]
    for *figures, name in lines:
        print(*map(str.rjust, figures, widths), plain(name), sep="  ")


def print_cost(cost: Cost) -> None:
    size = f"{cost.bytes / 1e6:,.1f} MB" if cost.bytes >= 1e6 else f"{cost.bytes / 1e3:.0f} kB"
    print(
        f"cost: {cost.runs:,} run{'' if cost.runs == 1 else 's'}, "
        f"{cost.round_trips:,} round trips, {size}, "
        f"{cost.qubits_sent:,} qubits sent, {cost.seconds:.2f} s"
    )


@contextmanager
def progress_bar(label: str, runs: int) -> Iterator[Callable[[float], None] | None]:
    """Yield a function that advances the bar, or None where no terminal would show it."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=runs)
        yield lambda done: bar.advance(task, done)
