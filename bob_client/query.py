"""What Bob asks: by name for users, by item index for the protocol."""

from __future__ import annotations

import difflib
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from qsim_core.errors import InputError
from qsim_core.quantum.formula import Formula

_SUGGESTIONS = 3
_LONGEST_COMPARED = 100  # difflib is quadratic in a name's length
_LIKE_A_FORMULA = re.compile(r"(?<!=)[<>]|!=|==|\s=|=\s|\s(and|or|in|of)\s|^not\s", re.IGNORECASE)


@dataclass(frozen=True, init=False)
class Query:
    """The rows that hold all of `items` and none of `without`, and meet the formula `where`.

    A lone string is one item. `group` is the cell of a table that `by` made: a value by column.
    """

    items: tuple[str, ...]
    without: tuple[str, ...]
    where: str | None
    group: Mapping[str, str] = field(hash=False)

    def __init__(
        self,
        items: str | Iterable[str] = (),
        without: str | Iterable[str] = (),
        *,
        where: str | None = None,
        group: Mapping[str, str] | None = None,
    ) -> None:
        if not isinstance(where, str | None):
            raise InputError(f"where is a formula in one string, not {where!r}")
        object.__setattr__(self, "where", where)
        object.__setattr__(self, "group", dict(group or {}))
        object.__setattr__(self, "items", _names(items))
        object.__setattr__(self, "without", _names(without))


class Conjunction(NamedTuple):
    """A query as sorted indices into Alice's item list, with a formula over them if it has one."""

    present: tuple[int, ...]
    absent: tuple[int, ...] = ()
    formula: Formula | None = None

    def items(self) -> list[int]:
        """Each item that it reads, once."""
        read = () if self.formula is None else self.formula.qubits()
        return list(dict.fromkeys([*self.present, *self.absent, *read]))


class Catalogue:
    """Alice's published item names. Look-ups are local, so she never sees them."""

    def __init__(self, items: Sequence[str], kind: str = "item") -> None:
        self._kind = kind
        self._items = items
        self._indices = {name: index for index, name in enumerate(items)}

    def resolve(self, query: Query) -> Conjunction:
        """Its `items` and `without` alone. A `Resolver` adds the rest."""
        present = {self._plain_item(name) for name in query.items}
        absent = {self._plain_item(name) for name in query.without}
        if both := present & absent:
            raise InputError(
                f"{self._items[min(both)]!r} is both required and excluded, so no row can match; "
                "drop one of the two"
            )
        return Conjunction(tuple(sorted(present)), tuple(sorted(absent)))

    def spell(self, query: Query) -> Query:
        """The same query in Alice's spelling."""
        return Query(
            [self._items[self._plain_item(name)] for name in query.items],
            [self._items[self._plain_item(name)] for name in query.without],
            where=query.where,
            group=query.group,
        )

    def find(self, name: str) -> int | None:
        """Find an item, despite letter case or spacing if only one name fits."""
        if name in self._indices:
            return self._indices[name]
        alike = self._by_folded_name.get(_fold(name), [])
        return alike[0] if len(alike) == 1 else None

    def index(self, name: str) -> int:
        """Like `find`, but an unknown name is refused."""
        if (index := self.find(name)) is not None:
            return index
        command = "bob info --items" if self._kind == "item" else "bob info"
        raise InputError(
            f"Alice has no {self._kind} {name[:_LONGEST_COMPARED]!r}; "
            + (self.suggestion(name) or f"`{command}` lists her {self._kind}s")
        )

    def suggestion(self, name: str) -> str | None:
        nearest = self._by_folded_name.get(_fold(name)) or self._nearest(_fold(name))
        hint = " or ".join(repr(self._items[index]) for index in nearest[:_SUGGESTIONS])
        return f"did you mean {hint}?" if hint else None

    def _plain_item(self, name: str) -> int:
        try:
            return self.index(name)
        except InputError as error:
            if not _LIKE_A_FORMULA.search(name):
                raise
            raise InputError(f"{error} (a formula goes in --where, or where= in Python)") from None

    @cached_property
    def _by_folded_name(self) -> dict[str, list[int]]:
        groups: dict[str, list[int]] = {}
        for index, name in enumerate(self._items):
            groups.setdefault(_fold(name), []).append(index)
        return groups

    def _nearest(self, folded: str) -> list[int]:
        """Names that contain the text ("milk" in "whole milk"), then likely misspellings."""
        if not folded:
            return []
        names = self._by_folded_name
        containing = sorted((name for name in names if folded in name), key=len)[:_SUGGESTIONS]
        similar = difflib.get_close_matches(folded[:_LONGEST_COMPARED], names, _SUGGESTIONS)
        return [names[name][0] for name in dict.fromkeys(containing + similar)]


def _fold(name: str) -> str:
    return "".join(unicodedata.normalize("NFKC", name).casefold().split())


def _names(given: str | Iterable[str]) -> tuple[str, ...]:
    names = tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else (given,)
    for name in names:
        if not isinstance(name, str):
            raise InputError(f"an item is named by a string, not {name!r}; put it in quotes")
    return tuple(dict.fromkeys(names))
