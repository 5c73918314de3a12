"""Builds formulas over item positions, and finds the plain conjunction in one."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from bob_client.query import Conjunction
from qsim_core.quantum.formula import Formula

Part = int | Formula


def all_of(parts: Sequence[Part]) -> Part:
    return at_least(len(parts), parts)


def at_least(least: int, parts: Sequence[Part]) -> Part:
    return parts[0] if least == len(parts) == 1 else Formula(least, tuple(parts))


def complement(part: Part) -> Part:
    if isinstance(part, int):
        return Formula(1, (part,), True)
    return part._replace(negated=not part.negated)


def size(part: Part) -> int:
    return 1 if isinstance(part, int) else 1 + sum(map(size, part.parts))


def as_conjunction(whole: Part) -> Conjunction:
    """Only what is more than items and their absence stays a formula."""
    present, absent, rest = set(), set(), list[Part]()
    for part, is_true in _conditions(whole, True):
        if isinstance(part, Formula):
            rest.append(part if is_true else complement(part))
        elif is_true:
            present.add(part)
        else:
            absent.add(part)
    if both := present & absent:
        # A pattern cannot ask for both, but a formula can.
        return Conjunction((), (), Formula(2, (min(both), complement(min(both)))))
    formula = all_of(rest) if rest else None
    assert not isinstance(formula, int)
    return Conjunction(tuple(sorted(present)), tuple(sorted(absent)), formula)


def _conditions(part: Part, is_true: bool) -> Iterator[tuple[Part, bool]]:
    """Parts with the truth that each must have, for this one to have `is_true`."""
    if isinstance(part, Formula):
        is_reached = is_true != part.negated
        if part.least == (len(part.parts) if is_reached else 1):
            for inner in part.parts:
                yield from _conditions(inner, is_reached)
            return
    yield part, is_true
