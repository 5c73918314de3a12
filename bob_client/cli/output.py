"""Tables, JSON and the cost line, for every sub-command."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence

from bob_client.results import Cost, cost_text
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
    print(f"cost: {cost_text(cost)}")
