"""From a query by name to the function that the protocol counts. All look-ups are local."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Sequence
from itertools import product
from math import prod
from typing import Any

from bob_client.formulas.columns import Column
from bob_client.formulas.logic import Part, all_of, as_conjunction, at_least, complement, size
from bob_client.formulas.syntax import name_of, parse
from bob_client.info import Info
from bob_client.query import Catalogue, Conjunction, Query
from bob_client.settings import MAX_RUNS_PER_JOB
from qsim_core.errors import InputError
from qsim_core.quantum.formula import MAX_NODES

_YES, _NO = "yes", "no"  # the groups of an item


class Resolver:
    """Reads one job's formulas and groups against Alice's items and columns."""

    def __init__(self, info: Info, catalogue: Catalogue) -> None:
        self._info, self._items = info, catalogue
        self._column_names = list(info.columns)
        self._column_catalogue = Catalogue(self._column_names, "column")
        self._columns: dict[str, Column] = {}
        self._formulas: dict[str, Part] = {}
        self._notes: list[str] = []
        self._terms = 0  # of the formula being read

    def resolve_all(self, queries: Iterable[Query]) -> list[Conjunction]:
        """Also logs, once each, which bins the numbers stood for."""
        resolved = [self.resolve(query) for query in queries]
        for note in dict.fromkeys(self._notes):
            logging.getLogger("bob_client").warning("%s", note)
        return resolved

    def resolve(self, query: Query) -> Conjunction:
        plain = self._items.resolve(query)
        if query.where is None and not query.group:
            return plain
        parts = [*plain.present, *map(complement, plain.absent)]
        parts += [self._group(name, value) for name, value in query.group.items()]
        if query.where is not None:
            if query.where not in self._formulas:
                self._terms = 0
                self._formulas[query.where] = self._read(parse(query.where))
            parts.append(self._formulas[query.where])
        conjunction = as_conjunction(all_of(parts))
        if conjunction.formula is not None:
            _check_size(size(conjunction.formula))
        return conjunction

    def grouped(self, queries: Sequence[Query], by: Sequence[str]) -> list[Query]:
        """Each query once for each combination of the values of `by`."""
        if len(by) > 2:
            raise InputError(f"--by takes one column or two, not {len(by)}")
        values = dict(map(self._group_values, by))
        if len(values) < len(by):
            raise InputError(f"--by names {by[0]!r} twice; give two different columns")
        if (cells := len(queries) * prod(map(len, values.values()))) > MAX_RUNS_PER_JOB:
            raise InputError(f"--by makes {cells:,} counts, too many for one job")
        groups = [dict(zip(values, each, strict=True)) for each in product(*values.values())]
        return [
            Query(query.items, query.without, where=query.where, group={**query.group, **group})
            for query in queries
            for group in groups
        ]

    def _group_values(self, name: str) -> tuple[str, Sequence[str]]:
        is_item = self._column_catalogue.find(name) is None and self._items.find(name) is not None
        if is_item or not self._column_names:
            return self._info.items[self._items.index(name)], (_YES, _NO)
        column = self._column(name)
        return column.name, column.values

    def _group(self, name: str, value: str) -> Part:
        if name in self._info.columns or value not in (_YES, _NO):
            return self._items.index(f"{name}={value}")
        item = self._items.index(name)
        return item if value == _YES else complement(item)

    def _read(self, node: Any) -> Part:
        match node.data, node.children:
            case "any", parts:
                return at_least(1, [self._read(part) for part in parts])
            case "all", parts:
                return all_of([self._read(part) for part in parts])
            case "complement", [*nots, part]:
                return complement(self._read(part)) if len(nots) % 2 else self._read(part)
            case "threshold", [bound, number, *parts]:
                if int(number) > len(parts):
                    raise InputError(f"'{bound} {number} of' lists only {len(parts)}")
                read = [self._read(part) for part in parts]
                if bound.lower().endswith("most"):
                    return complement(at_least(int(number) + 1, read))
                return at_least(int(number), read)
            case "comparison", [name, sign, value]:
                return self._compare(name_of(name), str(sign), [name_of(value)])
            case "membership", [name, negated, *values]:
                sign = "!=" if negated else "="
                return self._compare(name_of(name), sign, [name_of(value) for value in values])
        return self._item(name_of(node.children[0]))

    def _item(self, name: str) -> int:
        if self._items.find(name) is None and self._column_catalogue.find(name) is not None:
            column = self._column(name)
            example = f", as in {column.name} = {column.values[0]!r}" if column.values else ""
            raise InputError(f"{name!r} is a column; compare it with a value{example}")
        return self._items.index(name)

    def _compare(self, name: str, sign: str, texts: list[str]) -> Part:
        """Always "one of these values", so that a row with no value never meets it."""
        if not self._column_names:
            items = [f"{name}={text}" for text in texts]
            if sign not in ("=", "==") or None in map(self._items.find, items):
                raise InputError(
                    f"Alice's data is baskets, with no column {name!r} to compare; name items, "
                    "as in 'tea and not milk', in quotes if they hold signs"
                )
        else:
            column = self._column(name)
            if sign in ("=", "==", "!=", "<>"):
                named = {value for text in texts for value in column.equal_to(text, self._notes)}
                values = [v for v in column.values if (v in named) == (sign in ("=", "=="))]
            else:
                values = column.ordered(sign, texts[0])
            items = [f"{column.name}={value}" for value in values]
        self._terms += len(items)
        _check_size(self._terms)
        return at_least(1, [self._items.index(item) for item in items])

    def _column(self, name: str) -> Column:
        name = self._column_names[self._column_catalogue.index(name)]
        if name not in self._columns:
            self._columns[name] = Column(name, self._info.columns[name])
        return self._columns[name]


def _check_size(parts: int) -> None:
    if parts > MAX_NODES:
        raise InputError(
            f"the formula has more than {MAX_NODES:,} parts, which is the limit; "
            "a comparison has one for each value that meets it"
        )
