"""A list written in one cell, as JSON, Python, NumPy, R and SQL print it."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import cache

from qsim_core.data.text import clean

_PLAIN = re.compile(r"\[(?:'[^'\\]*+'(?:, '[^'\\]*+')*+|\"[^\"\\]*+\"(?:, \"[^\"\\]*+\")*+)\]")
_CALL = re.compile(
    r"(?:(?:np\.|numpy\.)?array|frozenset|set|list|tuple)\(\s*+(?P<list>[\[({].*[\])}])?"
    r"(?:,\s*+shape=\([0-9, ]*+\))?(?:,\s*+dtype=[^()]{1,30})?\s*+\)"
    r"|(?:c|list)\((?P<items>.*)\)|character\(0\)",
    re.DOTALL,
)
_QUOTED = r"""'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+\""""
_NUMBER = r"[-+]?[0-9]++(?:\.[0-9]*+)?(?:e[-+]?[0-9]++)?"
# An unclosed quote runs to the end, or each one would start a new search.
_QUOTED_TEXT = re.compile(rf"(?<!\w)[ub]?(?:{_QUOTED}|['\"].*)", re.DOTALL)
_SPACED_NUMBERS = re.compile(rf"(?:(?:{_NUMBER}|nan|\.\.\.)(?:\s++|$))++")
_SCALAR = re.compile(rf"(?:np|numpy)\.[a-z]++[0-9]*+\(({_NUMBER}|nan)\)|({_NUMBER})L")
_TUPLE = re.compile(rf"\s*+(?:[ub]?['\"]|np\.|(?:None|nan|{_NUMBER})\s*+,|$)")
_ESCAPE = re.compile(r"\\(x[0-9a-fA-F]{2}|u[0-9a-fA-F]{4}|U00(?:0[0-9a-f]|10)[0-9a-fA-F]{4}|.)")
_ESCAPED = dict(zip("nrtbf\\/'\"", "\n\r\t\b\f\\/'\"", strict=True))
_NOTHING = frozenset({"", "None", "null", "NULL", "nan", "NaN", "NA", "<NA>"})
_GAPS = ("...", "…")
_CLOSING = {"[": "]", "{": "}", "(": ")"}


def parse_list(cell: str) -> list[str] | None:
    """The items of a flat list literal as written, without its nulls.

    None for any other text, and for a list that is nested or was printed with `...` for a part.
    """
    cell = cell.strip()
    if not cell.endswith(("]", "}", ")")):
        return None
    if _PLAIN.fullmatch(cell):
        return cell.split(cell[1])[1::2]
    body = _body(cell)
    return None if body is None else _items(body.strip())


def parts_wander(rows: Iterable[Sequence[str]]) -> bool:
    """Whether names that come back do so in other positions, as items do."""
    places: defaultdict[str, list[int]] = defaultdict(list)
    for row in rows:
        for place, name in enumerate(row):
            places[name].append(place)
    again = [at for at in places.values() if len(at) > 1]
    return sum(len(set(at)) > 1 for at in again) > 0.2 * len(again)


def lists_by_line(written: Iterable[str], is_item: Callable[[str], object]) -> dict[str, str]:
    """Among distinct cells, those with an item on each line: from clean text to `tea; jam`.

    The lines of an address or a wrapped name keep their places, so those stay whole.
    """
    broken = (cell for cell in written if "\n" in cell)
    lines = {clean(cell): list(filter(None, map(clean, cell.split("\n")))) for cell in broken}
    lines = {text: parts for text, parts in lines.items() if len(parts) > 1}
    uses = Counter(part for parts in lines.values() for part in parts)
    recur = uses.total() >= 1.5 * len(uses) or any(map(is_item, uses))
    wander = recur and parts_wander(lines.values())
    return {
        text: "; ".join(parts)
        for text, parts in lines.items()
        if (wander and any(uses[part] > 1 for part in parts)) or all(map(is_item, parts))
    }


def _body(cell: str) -> str | None:
    """What stands between the brackets."""
    if call := _CALL.fullmatch(cell):
        if not call["list"]:
            return call["items"] or ""
        cell = call["list"]
    if _CLOSING.get(cell[0]) != cell[-1]:
        return None
    body = cell[1:-1]
    # Round brackets also hold remarks, such as "(none)" and "(see above, left)".
    return body if cell[0] != "(" or _TUPLE.match(body) else None


@cache
def _item_pattern(separator: str) -> re.Pattern[str]:
    """One item and what follows it. NumPy puts only space between quoted items."""
    return re.compile(
        rf"(?:(?:np|numpy)\.str_\(({_QUOTED})\)|[ub]?({_QUOTED}))(?:\s*+[{separator}]|\s|$)\s*+"
        rf"|(None|nan)\s++(?=['\"]|None|nan)"
        rf"|(?!['\"]|\.\.\.\s)([^][{{}}{separator}]*+)(?:[{separator}]\s*+|$)",
        re.DOTALL,
    )


def _items(body: str) -> list[str] | None:
    if _SPACED_NUMBERS.fullmatch(body):
        body = ",".join(body.split())
    separator = ","
    if ";" in body or "|" in body:
        separator = max(";|,", key=_QUOTED_TEXT.sub("", body).count)
    pattern, items, place = _item_pattern(separator), [], 0
    while place < len(body):
        if not (match := pattern.match(body, place)):
            return None
        place = match.end()
        if text := match[1] or match[2]:
            items.append(_unescape(text[1:-1]))
            continue
        text = (match[4] or "").rstrip()
        if scalar := _SCALAR.fullmatch(text):
            text = scalar[1] or scalar[2]
        if text in _GAPS or text.startswith(("(", ":")) or text.count("(") != text.count(")"):
            return None
        if text not in _NOTHING:
            items.append(text)
    return items


def _unescape(text: str) -> str:
    if "\\" not in text:
        return text

    def character(match: re.Match[str]) -> str:
        code = match[1]
        return chr(int(code[1:], 16)) if len(code) > 1 else _ESCAPED.get(code, match[0])

    # JSON writes a character past U+FFFF as two halves, which UTF-16 joins.
    halves = _ESCAPE.sub(character, text).encode("utf-16", "surrogatepass")
    return halves.decode("utf-16", "replace")
