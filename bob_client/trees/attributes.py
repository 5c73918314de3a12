"""Alice's columns, or her items as yes/no columns, with the query behind each value."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from bob_client.info import Info
from bob_client.query import Catalogue, Conjunction
from bob_client.trees.model import NO, YES
from qsim_core.data.columns import item_name
from qsim_core.errors import InputError


class Attribute(NamedTuple):
    """What a node may ask about, with the query for each answer."""

    name: str
    values: Mapping[str, Conjunction]


def both(first: Conjunction, second: Conjunction) -> Conjunction:
    return Conjunction(
        tuple(sorted(first.present + second.present)), tuple(sorted(first.absent + second.absent))
    )


def target_and_attributes(info: Info, target: str) -> tuple[Attribute, list[Attribute]]:
    if not isinstance(target, str):
        raise InputError(f"the target is named by a string, not {target!r}; put it in quotes")
    items = Catalogue(info.items)
    if info.columns:
        attributes = [
            Attribute(name, {v: Conjunction((items.index(item_name(name, v)),)) for v in values})
            for name, values in info.columns.items()
        ]
        place = Catalogue(list(info.columns), "column").index(target)
    else:
        attributes = [
            Attribute(name, {NO: Conjunction((), (index,)), YES: Conjunction((index,))})
            for index, name in enumerate(info.items)
        ]
        place = items.index(target)
    return attributes.pop(place), attributes
