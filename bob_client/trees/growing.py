"""ID3, a level at a time: all of a level's nodes share each pass of runs."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from bob_client.query import Conjunction
from bob_client.sampling.passes import has_spare_lanes
from bob_client.sampling.store import SampleStore
from bob_client.trees.attributes import Attribute, both
from bob_client.trees.decisions import Cells, Chooser, Decision
from bob_client.trees.node import Node
from bob_client.trees.settings import TreeLimits
from qsim_core.errors import InputError

_FINEST_SCREEN = 8
_STRIDE = 6  # A pass divides an error by this at most,
_NEARLY_EXACT = 0.2  # and first stops at this error, which mostly leaves one possible count.


@dataclass(eq=False)
class _Draft:
    """A node under way. `classes` and `attributes` leave out what is known not to occur in it."""

    classes: dict[str, Conjunction]
    attributes: Sequence[Attribute]
    inherited_label: str  # for a node without rows
    own_label: str | None = None
    split: Attribute | None = None
    borderline: bool = False
    finished: bool = False
    children: dict[str, _Draft] = field(default_factory=dict)

    @property
    def label(self) -> str:
        return self.own_label or self.inherited_label

    def cells(self, attribute: Attribute) -> Cells:
        return [[both(v, c) for c in self.classes.values()] for v in attribute.values.values()]

    def queries(self) -> list[Conjunction]:
        return [query for a in self.attributes for value in self.cells(a) for query in value]


class Grower:
    """Grows one tree. Its `result` is valid at any time."""

    def __init__(
        self,
        store: SampleStore,
        target: Attribute,
        attributes: Sequence[Attribute],
        limits: TreeLimits,
    ) -> None:
        self._store = store
        self._limits = limits
        self._chooser = Chooser(store, limits)
        self._attributes = {attribute.name: attribute for attribute in attributes}
        self._root = _Draft(dict(target.values), attributes, min(target.values))
        self._candidates: set[Conjunction] = set()
        # Telling no row from one takes about π √addresses loops. With no budget, spare lanes
        # make up for half as many.
        precision = store.info.address_qubits // 2 + (2 if has_spare_lanes(store.info) else 3)
        self._screening = min(precision, _FINEST_SCREEN)

    def grow(self) -> None:
        self._screen(self._root.classes.values(), 0)
        level, depth = [self._root], 0
        while level:
            self._settle(level, depth)
            for draft in level:
                if draft.split is not None:
                    draft.children = self._branch(draft, draft.split)
                draft.finished = True
            level = [child for draft in level for child in draft.children.values()]
            depth += 1

    def result(self) -> Node | None:
        """The tree so far; None if not even the classes have been counted."""
        known = all(map(self._store.knows, self._root.classes.values()))
        return self._node(self._root) if known else None

    def _settle(self, level: list[_Draft], depth: int) -> None:
        while level:
            mixed = {draft: self._is_mixed(draft, depth) for draft in level}
            self._screen(
                (q for draft in level if mixed[draft].choice for q in draft.queries()), depth
            )
            unsure = {draft: self._decide(draft, mixed[draft]) for draft in level}
            level = [draft for draft in level if any(map(self._store.can_sharpen, unsure[draft]))]
            errors = {query: self._next_error(query) for draft in level for query in unsure[draft]}
            self._store.sharpen(errors, f"depth {depth}, close calls")

    def _is_mixed(self, draft: _Draft, depth: int) -> Decision:
        if depth == self._limits.max_depth or not draft.attributes or not draft.classes:
            return Decision(0, False, ())
        return self._chooser.is_mixed(list(draft.classes.values()))

    def _decide(self, draft: _Draft, mixed: Decision) -> list[Conjunction]:
        """Take the likeliest choices, and return the queries that could still change them."""
        if not draft.classes:
            return []
        label = self._chooser.label(list(draft.classes.values()))
        split = Decision(None, False, ())
        if mixed.choice:
            rows = sum(self._counts(draft).values())
            split = self._chooser.split([draft.cells(a) for a in draft.attributes], rows)
        draft.own_label = None if label.choice is None else list(draft.classes)[label.choice]
        draft.split = None if split.choice is None else draft.attributes[split.choice]
        draft.borderline = label.borderline or mixed.borderline or split.borderline
        return [*label.unsure, *mixed.unsure, *split.unsure]

    def _branch(self, draft: _Draft, split: Attribute) -> dict[str, _Draft]:
        is_zero = self._chooser.is_zero
        remaining = []
        for attribute in draft.attributes:
            pairs = zip(attribute.values.items(), draft.cells(attribute), strict=True)
            values = dict(value for value, cells in pairs if not all(map(is_zero, cells)))
            if attribute is not split and len(values) > 1:
                remaining.append(Attribute(attribute.name, values))
        children = {}
        for name, value in self._attributes[split.name].values.items():
            cells = {label: both(value, query) for label, query in draft.classes.items()}
            classes = {k: q for k, q in cells.items() if name in split.values and not is_zero(q)}
            children[name] = _Draft(classes, remaining, draft.label)
        return children

    def _screen(self, queries: Iterable[Conjunction], depth: int) -> None:
        wanted = []
        for query in queries:
            wanted.append(query)
            self._candidates.add(query)
            if len(self._candidates) > self._limits.max_candidates:
                advice = f"give --max-depth {depth}, a larger --min-leaf, or " if depth else "give "
                raise InputError(
                    f"splitting at depth {depth} takes the tree past "
                    f"{self._limits.max_candidates:,} counts; {advice}a larger --max-candidates"
                )
        self._store.screen(wanted, self._screening, f"depth {depth}")

    def _next_error(self, query: Conjunction) -> float:
        error = self._store.error(query)
        return min(error / 2, max(error / _STRIDE, _NEARLY_EXACT))

    def _counts(self, draft: _Draft) -> dict[str, int]:
        counts = {k: self._store.posterior(q).estimate.count for k, q in draft.classes.items()}
        return {label: count for label, count in counts.items() if count}

    def _node(self, draft: _Draft) -> Node:
        counts = self._counts(draft)
        if not draft.finished:
            return Node(
                max(counts, key=counts.__getitem__, default=draft.label), counts, unfinished=True
            )
        branches = {value: self._node(child) for value, child in draft.children.items()}
        attribute = None if draft.split is None else draft.split.name
        return Node(draft.label, counts, attribute, branches, draft.borderline)
