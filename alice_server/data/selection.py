"""The first step for named columns: leave out what the owner or the source leaves out."""

from dataclasses import dataclass, replace

from alice_server.data.grid import Column, Frame, find_column
from alice_server.data.keys import lists_people
from alice_server.data.options import ReadingOptions
from qsim_core.errors import InputError


@dataclass(frozen=True)
class Selection:
    """The columns that a layout may publish, and those that the owner named for a sales log.

    `withheld` columns are never published, but one may still tell which basket a line is in.
    """

    frame: Frame
    keys: list[Column]
    item: Column | None
    withheld: list[Column]


def select_columns(frame: Frame, options: ReadingOptions, notes: list[str]) -> Selection:
    names = [column.name for column in frame.columns]
    dropped, kept = dropped_and_kept(names, options, notes)
    keys = [find_column(name, names) for name in options.basket_columns]
    item = find_column(options.item_column, names) if options.item_column else None
    edges = {find_column(name, names): tuple(map(float, at)) for name, at in options.edges.items()}
    if len(edges) < len(options.edges):
        raise InputError("--edges names one column twice; give all its edges at once")
    if both := dropped & {*keys, item, *edges}:
        raise InputError(f"column {names[min(both)]!r} is both used and dropped; choose one")
    columns, withheld = {}, []
    has_lists = any(column.lists is not None for column in frame.columns)
    for place, given in enumerate(frame.columns):
        if place in dropped:
            continue
        column = replace(given, place=place, kept=place in kept, edges=edges.get(place, ()))
        is_named = column.kept or place == item or place in keys
        if column.role == "unreadable" and has_lists and not (is_named or column.edges):
            # Where lists are the baskets, no other column is needed.
            notes.append(f"left out column {column.label}: {column.reason}")
            continue
        if column.role == "unreadable":
            raise InputError(
                f"column {column.label} cannot be read: {column.reason}; "
                f"mend it, or give --drop-column {column.label}"
            )
        if is_named or not (reason := _withholding(column)):
            columns[place] = column
        elif column.edges:
            raise InputError(
                f"column {column.label} is left out, since {reason}; "
                f"to publish its bins, give --keep-column {column.label} too"
            )
        else:
            notes.append(left_out(column, reason))
            withheld.append(column)
    if not columns:
        raise InputError("every column was left out; name one with --keep-column")
    return Selection(
        replace(frame, columns=list(columns.values())),
        [columns[place] for place in keys],
        None if item is None else columns[item],
        withheld,
    )


def dropped_and_kept(
    names: list[str], options: ReadingOptions, notes: list[str]
) -> tuple[set[int], set[int]]:
    dropped = {find_column(name, names) for name in options.drop_columns}
    kept = {find_column(name, names) for name in options.keep_columns}
    if both := dropped & kept:
        raise InputError(f"column {names[min(both)]!r} is both kept and dropped; choose one")
    for place in sorted(dropped):
        label = repr(names[place]) if names[place] else place + 1
        notes.append(f"left out column {label}, as asked")
    return dropped, kept


def left_out(column: Column, reason: str) -> str:
    return f"left out column {column.label}: {reason}; --keep-column publishes it"


def _withholding(column: Column) -> str | None:
    if column.role == "meta":
        return column.reason or "the file marks it as no attribute"
    if column.lists is not None and lists_people(column):
        return "it holds names or identifiers"
    return None
