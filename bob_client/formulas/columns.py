"""Which of a column's values meet a comparison."""

from __future__ import annotations

import operator
from collections.abc import Sequence
from decimal import Decimal, InvalidOperation

from bob_client.formulas.syntax import written
from bob_client.query import Catalogue
from qsim_core.data.bins import bin_names, find_bin
from qsim_core.errors import InputError

_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_INFINITY = Decimal("inf")
_LISTED = 8


class Column:
    """A column as Alice publishes it. Each value is a text, a number or the name of a bin."""

    def __init__(self, name: str, values: Sequence[str]) -> None:
        self.name, self.values = name, values
        self._catalogue = Catalogue(values, "value")
        self._numbers = {v: number for v in values if (number := _number(v)) is not None}
        self._bins = {v: edges for v in values if (edges := _edges(v)) is not None}

    def equal_to(self, text: str, notes: list[str]) -> list[str]:
        """A number stands for the bin that holds it, which is added to `notes`."""
        if text in self.values:
            return [text]
        if (number := _number(text)) is None:
            if (index := self._catalogue.find(text)) is not None:
                return [self.values[index]]
        elif equal := [value for value, own in self._numbers.items() if own == number]:
            return equal
        elif holder := find_bin(float(number), self._bins):
            notes.append(f"{self.name} is in bins, so {text} stands for the whole bin {holder}.")
            return [holder]
        listed = ", ".join(map(repr, self.values[:_LISTED]))
        listed += ", ..." if len(self.values) > _LISTED else ""
        hint = self._catalogue.suggestion(text) if number is None else None
        raise InputError(
            f"the column {self.name!r} has no value {text[:100]!r}; {hint or f'it has {listed}'}"
        )

    def ordered(self, sign: str, text: str) -> list[str]:
        """The values that are `<`, `<=`, `>` or `>=` a number."""
        for value in self.values:
            if value not in self._numbers and value not in self._bins:
                raise InputError(
                    f"{sign} needs a column of numbers, and {self.name!r} holds {value!r}; "
                    "use =, != or in (...)"
                )
        if (limit := _number(text)) is None:
            raise InputError(f"{self.name} {sign} needs a number, not {text[:100]!r}")
        for value, (low, high) in self._bins.items():
            # A bin holds its lower edge, so `>` and `<=` would part that from the rest.
            if low < limit < high or (low == limit and sign in (">", "<=")):
                advice = self._cuts_near(limit, ">=" if ">" in sign else "<", low, high)
                raise InputError(
                    f"{self.name} {sign} {text} would split the bin {value}; "
                    f"{advice}, or ask Alice for other --edges"
                )
        lowest = self._numbers | {value: low for value, (low, _) in self._bins.items()}
        return [value for value in self.values if _ORDERS[sign](lowest[value], limit)]

    def _cuts_near(self, limit: Decimal, sign: str, low: Decimal, high: Decimal) -> str:
        """What to write in place of a limit within the bin from `low` to `high`."""
        name = written(self.name)
        if low.is_finite() and high.is_finite():
            near, far = (high, low) if limit > (low + high) / 2 else (low, high)
            return f"use {name} {sign} {near} or {name} {sign} {far}"
        edge = low if low.is_finite() else high
        if low.is_finite() == (sign == ">="):
            return f"use {name} {sign} {edge}"
        return (
            f"for any known {self.name} write `{name} < {edge} or {name} >= {edge}`; "
            f"to leave that whole bin out use {name} {sign} {edge}"
        )


def _number(text: str) -> Decimal | None:
    """Exact, since long identifiers that differ would be equal as floats."""
    try:
        number = Decimal(text)
    except InvalidOperation:
        return None
    return number if number.is_finite() and "_" not in text else None


def _edges(value: str) -> tuple[Decimal, Decimal] | None:
    """None unless the value names a bin."""
    texts = value.strip("<>=[)").split(", ")
    try:
        if value not in bin_names(map(float, texts)):
            return None
    except ValueError:
        return None
    low, high = Decimal(texts[0]), Decimal(texts[-1])
    return -_INFINITY if value[0] == "<" else low, _INFINITY if value[0] == ">" else high
