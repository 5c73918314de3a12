"""A tree as indented text, and as Graphviz DOT."""

from __future__ import annotations

from collections.abc import Iterator

from bob_client.trees.node import Node
from qsim_core.output.console import plain

_NOTHING = "nothing was counted"


def as_text(title: str, root: Node | None) -> str:
    if root is None:
        return plain(f"{title}: {_NOTHING}")
    lines = [
        f"{title}: {_summary(root)}; row counts are estimates",
        *_branch_lines(root, ""),
    ]
    return "\n".join(map(plain, lines))


def as_dot(title: str, root: Node | None) -> str:
    lines = ["digraph tree {", f"  label={_quoted(title)}; labelloc=t;"]
    nodes = [] if root is None else list(root.walk())
    numbers = {id(node): number for number, node in enumerate(nodes)}
    for number, node in enumerate(nodes):
        label = _quoted(node.attribute or _label(node), _rows(node), *_marks(node))
        shape = "box" if node.branches else "ellipse"
        style = ", style=dashed" if _marks(node) else ""
        lines.append(f"  n{number} [label={label}, shape={shape}{style}];")
        for value, child in node.branches.items():
            lines.append(f"  n{number} -> n{numbers[id(child)]} [label={_quoted(' ' + value)}];")
    return "\n".join([*lines, "}"])


def _branch_lines(node: Node, indent: str) -> Iterator[str]:
    for value, child in node.branches.items():
        yield f"{indent}{node.attribute} = {value}: {_summary(child)}"
        yield from _branch_lines(child, indent + "|   ")


def _summary(node: Node) -> str:
    size = _rows(node) if node.branches else f"{_label(node)} ({_rows(node)})"
    return size + "".join(f" [{mark}]" for mark in _marks(node))


def _label(node: Node) -> str:
    """An unfinished node's label comes from a first look, and the node may yet split."""
    return "?" if node.unfinished else node.label


def _rows(node: Node) -> str:
    rows, agreeing = sum(node.counts.values()), node.counts.get(node.label, 0)
    share = "" if node.branches or node.unfinished or agreeing == rows else f"{agreeing:,} of "
    return f"{share}{rows:,} row{'' if rows == 1 else 's'}"


def _marks(node: Node) -> list[str]:
    return ["borderline"] * node.borderline + ["unfinished"] * node.unfinished


def _quoted(*lines: str) -> str:
    """Graphviz gives a meaning to backslashes and to HTML entities, even in a plain label."""
    escapes = str.maketrans({"\\": "\\\\", '"': '\\"', "&": "&amp;"})
    return '"' + "\\n".join(plain(line).translate(escapes) for line in lines) + '"'
