"""A grown tree, and how it labels a row. Needs neither Alice nor NumPy."""

from __future__ import annotations

import json
import logging
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, overload

from bob_client.display import Displayed, Summary, first_lines
from bob_client.results import Cost, cost_text
from bob_client.trees.drawing import as_dot, as_text
from bob_client.trees.frames import label_frame, label_series
from bob_client.trees.labelling import NO, YES, Labeller
from bob_client.trees.node import Node
from qsim_core.data.synthetic import Synthetic, json_entry
from qsim_core.errors import InputError

if TYPE_CHECKING:
    from pandas import DataFrame, Series

__all__ = ["NO", "YES", "Tree"]

_Value = TypeVar("_Value")

_FORMAT = "qppda-tree"
_VERSION = 1
_MAX_BYTES = 64 << 20


@dataclass(frozen=True, kw_only=True, repr=False)
class Tree(Displayed):
    """`root` is None if the job stopped at once. With `baskets`, attributes are yes/no items."""

    target: str
    baskets: bool
    root: Node | None
    complete: bool
    cost: Cost
    synthetic: Synthetic | None = None

    @overload
    def predict(self, row: DataFrame) -> Series[str]: ...
    @overload
    def predict(self, row: Mapping[str, object] | Iterable[str]) -> str: ...
    def predict(self, row: Any) -> str | Series[str]:
        """Label a row given as {column: value}, or, for a tree over baskets, as its items.

        A DataFrame gives a Series of labels on the same index.
        At a value that is missing or has no branch, the answer is that node's commonest class.
        """
        if not hasattr(row, "iloc"):
            return self._labeller.label_row(row)
        if row.ndim == 1:
            return label_series(self._labeller, row)
        from pandas import Series

        labels = label_frame(self._labeller, row)
        if not self.complete:
            logging.getLogger("bob_client").warning(
                "This tree is incomplete: its unfinished nodes answer with their commonest class."
            )
        return Series(labels, index=row.index, name=self.target, dtype=str)

    def __str__(self) -> str:
        return self.to_text()

    def __repr__(self) -> str:
        return "\n".join(first_lines(self.to_text().split("\n")))

    def _summary(self) -> Summary:
        title, *lines = as_text(self.target, self.root).split("\n")
        return Summary(title, lines=lines, cost=cost_text(self.cost), complete=self.complete)

    @cached_property
    def _labeller(self) -> Labeller:
        return Labeller(self.root, self.baskets)

    def to_dict(self) -> dict[str, Any]:
        """What `bob tree --json` prints, and `load` reads."""
        return {
            "format": _FORMAT,
            "version": _VERSION,
            "target": self.target,
            "baskets": self.baskets,
            "complete": self.complete,
            "tree": None if self.root is None else _write_node(self.root),
            "cost": self.cost.to_dict(),
            **json_entry(self.synthetic),
        }

    def to_text(self) -> str:
        return as_text(self._title(), self.root)

    def to_dot(self) -> str:
        return as_dot(self._title(), self.root)

    def _title(self) -> str:
        copy = f" (synthetic, {self.synthetic})" if self.synthetic else ""
        return self.target + copy + ("" if self.complete else " (incomplete)")

    @staticmethod
    def load(path: str | os.PathLike[str]) -> Tree:
        path = Path(path)
        try:
            with path.open("rb") as file:
                document = json.loads(file.read(_MAX_BYTES))
            if document["format"] != _FORMAT or _typed(document["version"], int) < 1:
                raise ValueError
            if document["version"] > _VERSION:
                raise InputError(f"{path} was written by a later release; upgrade qppda")
            root, baskets = document["tree"], _typed(document["baskets"], bool)
            return Tree(
                target=_typed(document["target"], str),
                baskets=baskets,
                root=None if root is None else _read_node(root, baskets),
                complete=_typed(document["complete"], bool),
                cost=_read_cost(document["cost"]),
                synthetic=_read_synthetic(document.get("synthetic")),
            )
        except OSError as error:
            raise InputError(f"cannot read {path} ({error.strerror}); check the path") from None
        except (ValueError, TypeError, KeyError, RecursionError):
            raise InputError(
                f"{path} is damaged, or is not a tree; save one with `bob tree --json`"
            ) from None


def _read_cost(entry: Any) -> Cost:
    always = [entry[each.name] for each in fields(Cost) if each.name != "lost_runs"]
    return Cost(*always, lost_runs=_typed(entry.get("lost_runs", 0), int))


def _read_synthetic(entry: Any) -> Synthetic | None:
    try:
        return None if entry is None else Synthetic(entry["epsilon"], entry["delta"])
    except InputError:
        raise ValueError from None


def _write_node(node: Node) -> dict[str, Any]:
    facts = {"counts": dict(node.counts), "borderline": node.borderline}
    if node.attribute is None:
        return {"label": node.label, **facts, **({"unfinished": True} if node.unfinished else {})}
    branches = {value: _write_node(child) for value, child in node.branches.items()}
    return {"attribute": node.attribute, "majority": node.label, **facts, "branches": branches}


def _read_node(entry: Any, baskets: bool) -> Node:
    counts = {label: _typed(n, int) for label, n in _typed(entry["counts"], dict).items()}
    borderline = _typed(entry["borderline"], bool)
    if "attribute" not in entry:
        unfinished = _typed(entry.get("unfinished", False), bool)
        return Node(_typed(entry["label"], str), counts, None, {}, borderline, unfinished)
    branches = {v: _read_node(n, baskets) for v, n in _typed(entry["branches"], dict).items()}
    if not branches or (baskets and set(branches) != {YES, NO}):
        raise ValueError
    majority, attribute = _typed(entry["majority"], str), _typed(entry["attribute"], str)
    return Node(majority, counts, attribute, branches, borderline)


def _typed(value: Any, kind: type[_Value]) -> _Value:
    if type(value) is not kind:
        raise TypeError
    return value
