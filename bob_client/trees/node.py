"""One node of a tree."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from bob_client.display import counted


@dataclass(frozen=True, repr=False)
class Node:
    """`label` is the commonest class, and `counts` estimates each. A leaf has no `attribute`."""

    label: str
    counts: Mapping[str, int]
    attribute: str | None = None
    branches: Mapping[str, Node] = field(default_factory=dict)
    borderline: bool = False
    unfinished: bool = False

    def __repr__(self) -> str:
        split = "" if self.attribute is None else f", split by {self.attribute!r}"
        return f"<Node: {self.label!r}, {counted(sum(self.counts.values()), 'row')}{split}>"

    def walk(self) -> Iterator[Node]:
        yield self
        for child in self.branches.values():
            yield from child.walk()
