"""Checks what a user asks of the miner, so that a mistake costs no runs."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from fractions import Fraction
from typing import TypeAlias

from bob_client.query import Catalogue, Query
from qsim_core.errors import InputError

Share: TypeAlias = float | Fraction | str
Names: TypeAlias = str | Iterable[str]

# Short exponents only: Fraction would work out 1e999999999 in full.
_NUMBER = re.compile(r"[\d.]{1,40}(e[-+]?\d{1,3}|/\d{1,40})?", re.IGNORECASE)
_CONFLICTS = (
    ("require", "exclude"),
    ("antecedent", "exclude"),
    ("consequent", "exclude"),
    ("antecedent", "consequent"),
    ("antecedent", "not-antecedent"),
    ("consequent", "not-consequent"),
)


def exact_share(flag: str, value: Share) -> Fraction:
    """A float means its decimal text, so 0.07 of 100 rows is 7 and not a hair more."""
    text = str(value).strip()
    number = text.removesuffix("%").strip()
    share = None
    if _NUMBER.fullmatch(number):
        with suppress(ValueError, ZeroDivisionError):
            share = Fraction(number) / (100 if text.endswith("%") else 1)
    if share is not None and share <= 1:
        return share
    advice = "give a share from 0 to 1, such as 0.05, 5% or 1/20"
    if share is not None and number == text:
        if share <= 100:
            advice = f"for {text}% write {float(share / 100):g}"
        if flag == "--min-support" and share.denominator == 1:
            advice += f"; for {share} rows use --min-count {share}"
    raise InputError(f"{flag} {text[:50]} is not a share from 0 to 1; {advice}")


def checked_support(min_support: Share | None, min_count: int | None) -> Fraction | None:
    """The support threshold, or None if it is given as a count."""
    if (min_support is None) == (min_count is None):
        raise InputError("give one of --min-support (such as 0.05) and --min-count (in rows)")
    if min_support is None:
        return None
    share = exact_share("--min-support", min_support)
    if not share:
        raise InputError("--min-support 0 admits every itemset; give more, or --min-count 1")
    return share


def with_small_terms(threshold: Fraction, most: int) -> Fraction:
    """The least ratio of counts up to `most` that meets the threshold.

    It decides every rule alike, and its terms cannot overflow an array of counts.
    """
    near = threshold.limit_denominator(most)
    if near >= threshold:
        return near
    # The next term of the Farey sequence.
    denominator = most - (most + pow(near.numerator, -1, near.denominator)) % near.denominator
    return Fraction(math.floor(near * denominator) + 1, denominator)


def item_constraints(catalogue: Catalogue, given: Mapping[str, Names]) -> dict[str, frozenset[int]]:
    """Item positions for each flag, unless two flags contradict each other."""
    named = {
        flag: {catalogue.index(name): name for name in Query(names).items}
        for flag, names in given.items()
    }
    for first, second in _CONFLICTS:
        if both := named[first].keys() & named[second].keys():
            raise InputError(
                f"{named[first][min(both)]!r} is given to both --{first} and --{second}, "
                "so nothing can match; drop one of the two"
            )
    return {flag: frozenset(items) for flag, items in named.items()}
