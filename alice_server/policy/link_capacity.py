"""Refuses what the simulator cannot follow on an imperfect link, and names the size that fits."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable

from alice_server.data.grid import plural
from qsim_core.errors import InputError, RefusedError
from qsim_core.protocol.capacity import most_faulty_lanes
from qsim_core.protocol.variants import address_width

_LEAST_CONTROL = 2  # one read-out qubit and one confusing qubit


def require_table_fits(rows: int, items: int) -> None:
    address, data = address_width(rows), items + 1
    if most_faulty_lanes(address, data, _LEAST_CONTROL):
        return
    sizes = []
    if fewer := _largest(address, lambda n: most_faulty_lanes(n, data, _LEAST_CONTROL)):
        sizes.append(f"{plural(1 << fewer, 'row')} of {plural(items, 'item')}")
    if fewer := _largest(items, lambda k: most_faulty_lanes(address, k + 1, _LEAST_CONTROL)):
        sizes.append(f"{plural(rows, 'row')} of {plural(fewer, 'item')}")
    raise InputError(
        f"the simulator cannot follow {plural(rows, 'row')} of {plural(items, 'item')} on an "
        f"imperfect link; serve {'at most ' + ', or '.join(sizes) if sizes else 'a smaller table'} "
        "(`qppda resources` gives figures for a table of any size)"
    )


def require_batch_fits(address: int, data: int, control: int, lanes: int) -> None:
    most = most_faulty_lanes(address, data, control)
    if not most:
        highest = _largest(control, lambda t: most_faulty_lanes(address, data, t))
        raise RefusedError(
            f"on her imperfect link the simulator can follow {plural(highest, 'control qubit')}, "
            f"not {control}; lower --precision or --noise"
        )
    if lanes > most:
        raise RefusedError(
            f"on her imperfect link the simulator can follow {plural(most, 'lane')} of "
            f"{plural(control, 'control qubit')}, not {lanes:,}; send smaller batches"
        )


def _largest(highest: int, lanes_at: Callable[[int], int]) -> int:
    """The largest size from 1 to `highest` at which a lane fits, or 0."""
    return bisect_left(range(1, highest + 1), True, key=lambda size: not lanes_at(size))
