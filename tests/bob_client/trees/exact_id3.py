"""Plain ID3 on exact rows, to check the private one against. A missing value is None."""

from collections import Counter
from math import log2


def entropy(rows, target):
    counts = Counter(row[target] for row in rows)
    return -sum(n / len(rows) * log2(n / len(rows)) for n in counts.values())


def exact_id3(rows, columns, target, max_depth=None, min_leaf=1, min_entropy=0.0):
    """A leaf is its label; any other node is (attribute, {value: node})."""

    def grow(rows, depth, label):
        if not rows:
            return label
        label = max(columns[target], key=[row[target] for row in rows].count)
        if depth == max_depth or entropy(rows, target) <= min_entropy + 1e-9:
            return label
        best, best_gain = label, -1
        for name, values in columns.items():
            parts = {value: [row for row in rows if row[name] == value] for value in values}
            filled = [part for part in parts.values() if part]
            if name == target or len(filled) < 2 or min(map(len, filled)) < min_leaf:
                continue
            known = [row for part in filled for row in part]
            after = sum(len(part) * entropy(part, target) for part in filled)
            gain = (len(known) * entropy(known, target) - after) / len(rows)
            if gain > best_gain + 1e-9:
                best, best_gain = (name, parts), gain
        if best is label:
            return label
        return best[0], {value: grow(part, depth + 1, label) for value, part in best[1].items()}

    return grow([row for row in rows if row[target] is not None], 0, None)


def outline(node):
    """A private tree's node in the form that `exact_id3` returns."""
    if node.attribute is None:
        return node.label
    return node.attribute, {value: outline(child) for value, child in node.branches.items()}
