"""Which branch a cell takes, by the rules with which Alice read the cells that grew the tree."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence

from bob_client.trees.node import Node
from qsim_core.data import cells
from qsim_core.data.bins import find_bin
from qsim_core.data.columns import MISSING
from qsim_core.data.lists import parse_list
from qsim_core.data.text import clean
from qsim_core.errors import InputError

YES, NO = "yes", "no"


class Misses:
    """The cells that found no branch, by column. Column None holds a basket's misread items."""

    def __init__(self) -> None:
        self.counts: Counter[str | None] = Counter()
        self.examples: dict[str | None, str] = {}

    def add(self, column: str | None, text: str, count: int = 1) -> None:
        self.counts[column] += count
        if self.examples.get(column, "") in MISSING:
            self.examples[column] = text

    def to_list(self) -> list[dict[str, object]]:
        return [
            {"column": column, "count": count, "example": self.examples[column]}
            for column, count in self.counts.items()
        ]


class Names:
    """Finds a name by its exact text, or else by the one name that differs in case or spacing."""

    def __init__(self, names: Iterable[str]) -> None:
        self._exact = set(names)
        self._alike: dict[str, str | None] = {}
        for name in self._exact:
            key = clean(name).casefold()
            self._alike[key] = None if key in self._alike else name

    def find(self, text: str) -> str | None:
        if text in self._exact or (text := clean(text)) in self._exact:
            return text
        return self._alike.get(text.casefold())


class Labeller:
    """Labels rows and baskets with one tree. `asked` holds the branches of each attribute."""

    def __init__(self, root: Node | None, baskets: bool) -> None:
        if root is None:
            raise InputError("this tree was stopped before its root; finish it with --resume")
        self._root, self.baskets = root, baskets
        self.asked: dict[str, dict[str, None]] = {}
        for node in root.walk():
            if node.attribute is not None:
                self.asked.setdefault(node.attribute, {}).update(dict.fromkeys(node.branches))
        self._attributes = Names(self.asked)
        self._values = {name: Names(values) for name, values in self.asked.items()}
        self._numbers = {
            name: dict(reversed(list(zip(cells.numbers(list(values)), values, strict=True))))
            for name, values in self.asked.items()
        }

    def find_columns(self, header: Sequence[str]) -> dict[str, list[int]]:
        """The places in a header of each attribute that it names. An exact name comes first."""
        exact: dict[str, list[int]] = {}
        alike: dict[str, list[int]] = {}
        for place, text in enumerate(header):
            name = self._attributes.find(text)
            if name is None and (prefixed := cells.ORANGE_PREFIX.fullmatch(text)):
                name = self._attributes.find(text := prefixed[2])
            if name is not None:
                (exact if name == text else alike).setdefault(name, []).append(place)
        return alike | exact

    def find_item(self, text: str) -> str | None:
        return self._attributes.find(text) or self._attributes.find(cells.without_quantity(text))

    def label_basket(self, items: Iterable[str]) -> str:
        held = set(map(self.find_item, items))
        return self._descend(lambda name: YES if name in held else NO).label

    def label_row(self, row: Mapping[str, object] | Iterable[object]) -> str:
        """A row from Python, whose cells may be of any type."""
        if not isinstance(row, Mapping):
            if not self.baskets or (items := _as_list(row)) is None:
                form = "a list of items" if self.baskets else "a dict of columns and values"
                raise InputError(f"cannot label a {type(row).__name__}; give {form}")
            return self.label_basket(items)
        places, values = self.find_columns(list(map(str, row))), list(row.values())
        if self.baskets and not places:
            lists = [items for items in map(_as_list, values) if items is not None]
            if len(lists) == 1:
                return self.label_basket(lists[0])

        def branch(name: str) -> str | None:
            if name not in places:
                return None
            cell = values[places[name][0]]
            text = "" if cell is None else clean(str(cell))
            if isinstance(cell, float) and text not in MISSING:
                return self._branch(name, text, cell)
            return self._branch(name, text, cells.any_number(cells.plain_amount(text)))

        return self._descend(branch).label

    def label_rows(
        self, rows: Sequence[Sequence[str]], places: Mapping[str, int], misses: Misses
    ) -> list[str]:
        """Rows of clean cells. Each column's decimal sign is decided from all of its values."""
        branches = {}
        for name, place in places.items():
            texts = list({row[place] for row in rows})
            numbers = zip(texts, cells.measures(texts), strict=True)
            branches[name] = {text: self._branch(name, text, number) for text, number in numbers}

        def label(row: Sequence[str]) -> str:
            node = self._descend(lambda name: branches[name][row[places[name]]])
            if node.attribute is not None:
                misses.add(node.attribute, row[places[node.attribute]])
            return node.label

        return list(map(label, rows))

    def _descend(self, branch: Callable[[str], str | None]) -> Node:
        node = self._root
        while node.attribute is not None:
            value = branch(node.attribute)
            if value is None or value not in node.branches:
                break
            node = node.branches[value]
        return node

    def _branch(self, name: str, text: str, number: float | None) -> str | None:
        if self.baskets:
            amount = cells.amount(text) if number is None else number
            return None if amount is None else YES if amount > 0 else NO
        if text in MISSING:
            return text if text in self.asked[name] else None
        spelled = self._values[name].find(text)
        if number is None:
            return spelled
        equal = self._numbers[name].get(number)
        if number != cells.number(text):  # Among decimal commas, 1.234 is not the branch 1.234.
            return equal or spelled or find_bin(number, self.asked[name])
        return spelled or equal or find_bin(number, self.asked[name])


def _as_list(cell: object) -> list[str] | None:
    if isinstance(cell, str):
        return parse_list(cell)
    return list(map(str, cell)) if isinstance(cell, Iterable) else None
