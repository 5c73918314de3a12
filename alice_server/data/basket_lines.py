"""A basket on each line: find the cells that are no items, and check the items that remain."""

import re
from dataclasses import replace

import numpy as np

from alice_server.data import baskets, keys, list_cells
from alice_server.data.dataset import Dataset
from alice_server.data.grid import EMPTY, Column, Grid, listing, plural
from alice_server.data.options import ReadingOptions
from qsim_core.data import cells
from qsim_core.data.lists import parse_list
from qsim_core.errors import InputError

_LABELLED = re.compile(r"([^:]{1,40}?) ?(?::|=>|->) ?(.*)|(\S+) (.+)")
_QUOTED = re.compile(r"'(.+)'|\"(.+)\"")
_MOST_KEYS = 4


def read_lines(
    grid: Grid,
    names: list[str] | None,
    chosen: tuple[set[int], set[int]],
    options: ReadingOptions,
    notes: list[str],
) -> Dataset:
    """`names` is the header, if any. `chosen` holds the positions dropped and those kept."""
    dropped, kept = chosen
    if grid.hollow:
        notes.append(f"skipped {plural(len(grid.hollow), 'line')} of empty cells")
    if not len(grid):
        return baskets.read_baskets(grid, [], notes)
    skipped = set(dropped)
    rows = grid.sample()
    for place, reason in _keys(rows, names or [], dropped).items():
        if place not in dropped and place not in kept:
            name = names[place] if names and names[place:] else ""
            label = repr(name) if name else place + 1
            notes.append(f"left out column {label}: {reason}; --keep-column {label} publishes it")
            skipped.add(place)
    if options.whole_cells:
        return baskets.read_baskets(grid, sorted(skipped), notes)
    if not skipped and not kept and _have_labels(rows):
        notes.append("left out the label that starts each line; --whole-cells keeps it")
        grid = _without_labels(grid)
        rows = grid.sample()
    if lists := _list_column(grid, rows, names or [], skipped):
        grid, skipped = list_cells.split_cells(lists, notes), set()
    dataset = baskets.read_baskets(_unquoted(grid, notes), sorted(skipped), notes)
    _check_items(dataset)
    return dataset


def _keys(rows: list[list[str]], names: list[str], dropped: set[int]) -> dict[int, str]:
    """The positions that hold no items, and why."""
    found = {}
    spread = sum(map(keys.names_position, names)) > 1
    for place, name in enumerate(names if names[1:] else []):
        word = cells.letters(name)
        if name.isdigit() or keys.names_item(name):
            continue
        numbers = place == 0 and cells.INDEX_NAME.fullmatch(word)
        if numbers or keys.names_basket(name) or cells.names_identifier(name):
            found[place] = "its name marks a key"
        elif spread and word:
            found[place] = "it is not among the numbered item columns"
    for place in range(_MOST_KEYS):
        if place in found or place in dropped:
            continue
        if any(len(row) <= place for row in rows):
            break
        left = [[c for at, c in enumerate(row[place:], place) if at not in dropped] for row in rows]
        if not (reason := _key_reason(left)):
            break
        found[place] = reason
    return found


def _key_reason(rows: list[list[str]]) -> str | None:
    """Why the first cell of each basket is no item, if it is none."""
    firsts, rest = [row[0] for row in rows], {cell for row in rows for cell in row[1:] if cell}
    if len(rows) < 3 or not rest:
        return None
    wordy = not any(map(str.isdigit, rest))
    if wordy and all(row[0] == str(sum(map(bool, row[1:]))) for row in rows):
        return "it counts each basket's items"
    if rest.isdisjoint(firsts):
        coded = all(keys.is_key(first) or keys.DATE.match(first) for first in firsts)
        unique = len(set(firsts)) == len(firsts)
        if coded and (wordy or keys.is_reference(firsts[0])) and (unique or len(rows) >= 10):
            return "it numbers or dates the baskets"
        many = len(rows) >= 20 and len(set(firsts)) > max(len(firsts) / 2, 10 * (not unique))
        if keys.has_emails(firsts) or (many and not _have_labels(rows) and not _are_split(rows, 0)):
            return "it holds names or identifiers"
    run = firsts[:20]
    if len(run) >= 5 and any(run == [str(n + start) for n in range(len(run))] for start in (0, 1)):
        return "it numbers the baskets"
    return None


def _label_and_item(cell: str) -> tuple[str, str]:
    match = _LABELLED.fullmatch(cell)
    if match and match[1]:
        return match[1], match[2]
    return (match[3], match[4]) if match and keys.is_key(match[3].rstrip(".)")) else ("", cell)


def _have_labels(rows: list[list[str]]) -> bool:
    """Lines such as `T1: tea, jam`: each label is new, and what follows it is an item elsewhere."""
    labels, firsts = zip(*(_label_and_item(row[0]) for row in rows), strict=True)
    if len(rows) < 3 or not all(labels) or len(set(labels)) < 0.9 * len(rows):
        return False
    rest = {cell for row in rows for cell in row[1:] if cell}
    return not rest.isdisjoint(firsts) or all(map(list_cells.OPENS_LIST.match, firsts))


def _without_labels(grid: Grid) -> Grid:
    places = {text: code for code, text in enumerate(grid.texts)}
    firsts, rows = np.unique(grid.codes[grid.starts], return_inverse=True)
    items = (_label_and_item(grid.texts[code])[1] for code in firsts.tolist())
    renamed = np.array([places.setdefault(item, len(places)) for item in items])
    codes = grid.codes.copy()
    codes[grid.starts] = renamed[rows]
    return replace(grid, texts=list(places), codes=codes)


def _are_split(rows: list[list[str]], place: int) -> bool:
    """Whether the delimiter has cut up lists that were written out from this position on."""
    if not all(row[place:] and list_cells.OPENS_LIST.match(row[place]) for row in rows):
        return False
    return sum(parse_list(_joined(row[place:])) is not None for row in rows) > len(rows) / 2


def _joined(row: list[str]) -> str:
    return ", ".join(filter(None, row))


def _list_column(
    grid: Grid, rows: list[list[str]], names: list[str], skipped: set[int]
) -> Column | None:
    """The cells that are left, as one column, if each line's are one list."""
    place = min(set(range(len(skipped) + 1)) - skipped)
    name = names[place] if names[place:] else f"c{place + 1}"
    width = int(grid.widths.max())
    if not any(at not in skipped and grid.codes_at(at).any() for at in range(place + 1, width)):
        column = grid.column(place, name)
        return column if list_cells.holds_lists(column) or _are_split(rows, place) else None
    if max(skipped, default=-1) < place and _are_split(rows, place):
        values = [_joined(grid.row(index)[place:]) for index in range(len(grid))]
        return Column(name, values, np.arange(len(grid)))
    return None


def _unquoted(grid: Grid, notes: list[str]) -> Grid:
    """`'tea','jam'`: quotes that the delimited reader does not know."""
    quoted = sum(text[0] == text[-1] == "'" for text in grid.texts[1:2000])
    if quoted <= len(grid.texts[1:2000]) / 2:
        return grid
    notes.append("took the quotes off the items; --whole-cells keeps them")
    places = {"": EMPTY}
    bare = (m[1] or m[2] if (m := _QUOTED.fullmatch(text)) else text for text in grid.texts)
    codes = np.array([places.setdefault(text, len(places)) for text in bare], dtype=np.int32)
    return replace(grid, texts=list(places), codes=codes[grid.codes])


def _check_items(dataset: Dataset) -> None:
    """Items that are pieces of lists, or are lists, show that lines were split wrongly."""
    items = set(dataset.items)

    def is_piece(item: str) -> bool:
        if item[0] in "[{(" or item[-1] in "]})":
            if sum(map(item.count, "[{(")) != sum(map(item.count, "]})")):
                return True
            return item[1:2] in ("'", '"') and parse_list(item) is not None
        if not list_cells.SEPARATOR.search(item):
            return False
        return items.issuperset(list_cells.SEPARATOR.split(item)) and cells.any_number(item) is None

    counts = dict(zip(dataset.items, map(len, dataset.members), strict=True))
    pieces = list(filter(is_piece, dataset.items))
    if sum(map(counts.__getitem__, pieces)) > 0.2 * sum(counts.values()):
        raise InputError(
            f"items such as {listing(pieces)} look like lists or pieces of them; give the right "
            "--delimiter, --item-column for a column of lists, or --whole-cells if they are names"
        )
