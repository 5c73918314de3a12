"""ID3, a level at a time: all of a level's nodes share each pass of runs."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from bob_client.query import Conjunction
from bob_client.sampling.store import Knowledge
from bob_client.trees.attributes import Attribute, both
from bob_client.trees.decisions import Cells, Decision, Judge
from bob_client.trees.model import Node
from bob_client.trees.settings import TreeLimits
from qsim_core.errors import InputError

_FINEST_SCREEN = 8
_STRIDE = 6  # A pass divides an error by this at most,
_NEARLY_EXACT = 0.2  # and first stops at this error, which mostly leaves one possible count.


@dataclass(eq=False)
class _Bud:
    """A node under way. `classes` and `attributes` leave out what is known not to occur in it."""

    classes: dict[str, Conjunction]
    attributes: Sequence[Attribute]
    inherited_label: str  # for a node without rows
    own_label: str | None = None
    split: Attribute | None = None
    borderline: bool = False
    finished: bool = False
    children: dict[str, _Bud] = field(default_factory=dict)

    @property
    def label(self) -> str:
        return self.own_label or self.inherited_label

    def cells(self, attribute: Attribute) -> Cells:
        return [[both(v, c) for c in self.classes.values()] for v in attribute.values.values()]

    def queries(self) -> list[Conjunction]:
        return [query for a in self.attributes for value in self.cells(a) for query in value]


class Grower:
    def __init__(
        self,
        knowledge: Knowledge,
        target: Attribute,
        attributes: Sequence[Attribute],
        limits: TreeLimits,
    ) -> None:
        self._knowledge = knowledge
        self._limits = limits
        self._judge = Judge(knowledge, limits)
        self._attributes = {attribute.name: attribute for attribute in attributes}
        self._root = _Bud(dict(target.values), attributes, min(target.values))
        self._candidates: set[Conjunction] = set()
        # Telling no row from one takes about π √addresses loops.
        self._screening = min(knowledge.info.address_qubits // 2 + 3, _FINEST_SCREEN)

    def grow(self) -> None:
        self._screen(self._root.classes.values(), 0)
        level, depth = [self._root], 0
        while level:
            self._settle(level, depth)
            for bud in level:
                if bud.split is not None:
                    bud.children = self._branch(bud, bud.split)
                bud.finished = True
            level = [child for bud in level for child in bud.children.values()]
            depth += 1

    def result(self) -> Node | None:
        """The tree so far; None if not even the classes have been counted."""
        known = all(map(self._knowledge.knows, self._root.classes.values()))
        return self._node(self._root) if known else None

    def _settle(self, level: list[_Bud], depth: int) -> None:
        while level:
            mixed = {bud: self._is_mixed(bud, depth) for bud in level}
            self._screen((q for bud in level if mixed[bud].choice for q in bud.queries()), depth)
            unsure = {bud: self._decide(bud, mixed[bud]) for bud in level}
            level = [bud for bud in level if any(map(self._knowledge.can_sharpen, unsure[bud]))]
            errors = {query: self._next_error(query) for bud in level for query in unsure[bud]}
            self._knowledge.sharpen(errors, f"depth {depth}, close calls")

    def _is_mixed(self, bud: _Bud, depth: int) -> Decision:
        if depth == self._limits.max_depth or not bud.attributes:
            return Decision(0, False, ())
        return self._judge.is_mixed(list(bud.classes.values()))

    def _decide(self, bud: _Bud, mixed: Decision) -> list[Conjunction]:
        """Take the likeliest choices, and return the queries that could still change them."""
        if not bud.classes:
            return []
        label = self._judge.label(list(bud.classes.values()))
        split = Decision(None, False, ())
        if mixed.choice:
            rows = sum(self._counts(bud).values())
            split = self._judge.split([bud.cells(a) for a in bud.attributes], rows)
        bud.own_label = None if label.choice is None else list(bud.classes)[label.choice]
        bud.split = None if split.choice is None else bud.attributes[split.choice]
        bud.borderline = label.borderline or mixed.borderline or split.borderline
        return [*label.unsure, *mixed.unsure, *split.unsure]

    def _branch(self, bud: _Bud, split: Attribute) -> dict[str, _Bud]:
        is_zero = self._judge.is_zero
        remaining = []
        for attribute in bud.attributes:
            pairs = zip(attribute.values.items(), bud.cells(attribute), strict=True)
            values = dict(value for value, cells in pairs if not all(map(is_zero, cells)))
            if attribute is not split and len(values) > 1:
                remaining.append(Attribute(attribute.name, values))
        children = {}
        for name, value in self._attributes[split.name].values.items():
            cells = {label: both(value, query) for label, query in bud.classes.items()}
            classes = {k: q for k, q in cells.items() if name in split.values and not is_zero(q)}
            children[name] = _Bud(classes, remaining, bud.label)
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
        self._knowledge.screen(wanted, self._screening, f"depth {depth}")

    def _next_error(self, query: Conjunction) -> float:
        error = self._knowledge.error(query)
        return min(error / 2, max(error / _STRIDE, _NEARLY_EXACT))

    def _counts(self, bud: _Bud) -> dict[str, int]:
        counts = {k: self._knowledge.belief(q).estimate.count for k, q in bud.classes.items()}
        return {label: count for label, count in counts.items() if count}

    def _node(self, bud: _Bud) -> Node:
        counts = self._counts(bud)
        if not bud.finished:
            return Node(
                max(counts, key=counts.__getitem__, default=bud.label), counts, unfinished=True
            )
        branches = {value: self._node(child) for value, child in bud.children.items()}
        attribute = None if bud.split is None else bud.split.name
        return Node(bud.label, counts, attribute, branches, bud.borderline)
