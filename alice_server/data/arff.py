"""Weka's ARFF, dense or sparse, as named columns."""

import re
from array import array
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from alice_server.data import layouts
from alice_server.data.dataset import Dataset
from alice_server.data.grid import Column, Frame, find_column, plural
from alice_server.data.options import ReadingOptions
from qsim_core.data.text import LONGEST_CELL, MOST_COLUMNS, clean, too_many_columns
from qsim_core.errors import InputError

_QUOTED = re.compile(r"""'(?:[^'\\]++|\\.)*+'|"(?:[^"\\]++|\\.)*+\"""")
# Weka ends a word at % or a quote. Others write 5% and o'clock bare, so that is tried first.
_LENIENT, _STRICT = (
    re.compile(rf"""{_QUOTED.pattern}|['"%].*|[,{{}}]|[^\s,{{}}{ends}]+""") for ends in ("", "%'\"")
)
_NEEDS_TOKENS = re.compile(r"""[\s'"%{}]""")
_ESCAPE = re.compile(r"\\(u[0-9a-fA-F]{4}|[0-3][0-7]{2}|[0-7]{1,2}|.)")
_CONTROLS = dict(zip("abfnrtv", "\a\b\f\n\r\t\v", strict=True))
_NUMERIC = ("numeric", "real", "integer")
_MISSING = frozenset({""})  # what ? becomes; NA and its kind are ordinary values


class _Invalid(Exception):
    """What is wrong with a line, whose number the caller knows."""


class _Attribute(dict[str, int]):
    """The code of each value as written, checked when first seen. A code indexes `texts`."""

    def __init__(self, name: str, kind: str, declared: Iterable[str] = ()) -> None:
        super().__init__({"": 0, "?": 0})
        self.name, self.kind = name, kind
        self.declared = dict.fromkeys(declared)
        self.texts = {"": 0}

    def __missing__(self, written: str) -> int:
        code = self[written] = self._code(_unquoted(written))
        return code

    def _code(self, value: str) -> int:
        text = clean(value)
        if self.kind in _NUMERIC:
            text = self._number(text)
        elif self.kind == "nominal" and text not in self.declared:
            if text not in ("", "?"):
                raise _Invalid(f"{text[:60]!r} is no declared value of {self.name[:60]!r}")
            text = ""
        return self.texts.setdefault(text, len(self.texts))

    def _number(self, text: str) -> str:
        if text in ("", "?"):
            return ""
        try:
            number = float(text.replace("_", "?"))
        except ValueError:
            raise _Invalid(f"{text[:60]!r} under {self.name[:60]!r} is no number") from None
        if self.kind == "integer" and number.is_integer():
            return str(int(number))
        return "" if number != number else str(number).removesuffix(".0")

    def omitted(self) -> int:
        """The code of what a sparse row leaves out: zero, or the first declared value."""
        return self._code("0" if self.kind in _NUMERIC else next(iter(self.declared), ""))

    def column(self, codes: NDArray[np.int32]) -> Column:
        texts = list(self.texts)
        is_used = np.bincount(codes) > 0
        values = [texts[code] for code in np.flatnonzero(is_used).tolist()]
        local = (np.cumsum(is_used) - 1).astype(np.min_scalar_type(len(values)))
        role = "category" if self.kind == "nominal" else None
        return Column(self.name, values, local[codes], role, missing=_MISSING)


class _Table:
    """The attributes declared so far, and then the rows."""

    def __init__(self) -> None:
        self.attributes: list[_Attribute] = []
        self.codes = array("i")
        self.omitted = array("i")  # filled at @data
        self.weighted = 0

    def declare(self, tokens: list[str]) -> None:
        keyword, *rest = [token for token in tokens if token != ","] or [""]
        match keyword.lower():
            case "@relation" | "" if not self.attributes or not keyword:
                pass
            case "@attribute" if len(rest) >= 2:
                self.attributes.append(_declared(rest[0], rest[1], rest[2:]))
            case "@attribute":
                raise _Invalid("an attribute needs a name and a type")
            case "@data" if self.attributes and not rest:
                self.omitted = array("i", (attribute.omitted() for attribute in self.attributes))
            case _:
                raise _Invalid("expected @relation, then @attribute lines, then @data alone")

    def add_dense(self, values: list[str]) -> None:
        if len(values) != len(self.attributes):
            raise _Invalid(
                f"it has {plural(len(values), 'value')} for "
                f"{plural(len(self.attributes), 'attribute')}"
            )
        self.codes.fromlist(list(map(dict.__getitem__, self.attributes, values)))

    def add(self, tokens: list[str]) -> None:
        values = [token for token in tokens if token != ","]
        weight = 1.0
        if len(values) > 3 and values[-3] == "{" and values[-1] == "}":
            try:
                weight = float(values[-2])
            except ValueError:
                raise _Invalid(f"the weight {values[-2][:60]!r} is no number") from None
            del values[-3:]
        if values[:1] == ["{"]:
            self._add_sparse(values)
        elif len(values) < len(self.attributes) == tokens.count(",") + 1:
            self.add_dense(_with_gaps(tokens))
        else:
            self.add_dense(values)
        self.weighted += weight != 1

    def _add_sparse(self, values: list[str]) -> None:
        if values[-1] != "}" or len(values) % 2:
            raise _Invalid("a sparse row is {index value, index value}")
        row, seen = self.omitted[:], set()
        for index, value in zip(values[1:-1:2], values[2:-1:2], strict=True):
            place = int(index) if index.isdecimal() and len(index) < 10 else len(row)
            if place >= len(row) or place in seen:
                raise _Invalid(f"index {index[:60]!r} is repeated, or not 0 to {len(row) - 1}")
            seen.add(place)
            row[place] = self.attributes[place][value]
        self.codes.extend(row)


def declares_relation(content: list[str]) -> bool:
    first = next((line for line in content if not line.startswith("%")), "")
    return first.lower().startswith("@relation")


def read_arff(lines: Iterator[str], options: ReadingOptions, notes: list[str]) -> Dataset:
    if options.format in ("baskets", "fimi"):
        raise InputError("ARFF holds columns, not baskets; give --format onehot or table")
    table, numbers = _parse(lines, options)
    if table.weighted:
        notes.append(f"ignored the weights of {plural(table.weighted, 'row')}; each counts once")
    codes = np.frombuffer(table.codes, dtype=np.int32).reshape(len(numbers), -1)
    columns = [attribute.column(codes[:, at]) for at, attribute in enumerate(table.attributes)]
    if options.names_sales_columns:
        options = replace(options, format="sales")
    elif options.format in (None, "arff"):
        dropped = {find_column(name, [c.name for c in columns]) for name in options.drop_columns}
        kept = (a for place, a in enumerate(table.attributes) if place not in dropped)
        binary = all(attribute.declared.keys() == {"0", "1"} for attribute in kept)
        options = replace(options, format="onehot" if binary and not options.edges else "table")
    return layouts.read_frame(Frame(columns, np.asarray(numbers)), options, notes)


def _parse(lines: Iterator[str], options: ReadingOptions) -> tuple[_Table, list[int]]:
    """The table, and the line of each row."""
    table, numbers = _Table(), []
    for number, line in enumerate(lines, 1):
        line = line.strip().rstrip("\x1a")
        if not line or line[0] == "%":
            continue
        if len(line) > LONGEST_CELL:
            _check_long_line(number, line)
        try:
            if not table.omitted:
                _with_tokens(line, table.declare)
                if len(table.attributes) > MOST_COLUMNS:
                    raise too_many_columns(number)
                continue
            options.check_cells(len(table.codes) + len(table.attributes))
            if line.count(",") + 1 == len(table.attributes) and not _NEEDS_TOKENS.search(line):
                table.add_dense(line.split(","))
            else:
                _with_tokens(line, table.add)
            numbers.append(number)
        except _Invalid as error:
            raise InputError(f"line {number} is not valid ARFF ({error}); mend it") from None
    if not table.omitted:
        raise InputError("this is not valid ARFF (it has no @data line); mend it")
    if not numbers:
        raise InputError("the table holds no values; add rows below @data")
    return table, numbers


def _check_long_line(number: int, line: str) -> None:
    """Before the tokens are all in memory. A sparse row has two words for each column."""
    bare = _QUOTED.sub(" q ", line)
    most = MOST_COLUMNS * (2 if line[0] == "{" else 1)
    if (
        sum(map(bare.count, ",{}")) > MOST_COLUMNS + 4
        or len(bare.replace(",", " ").split(None, most)) > most
    ):
        raise too_many_columns(number)


def _with_tokens(line: str, use: Callable[[list[str]], None]) -> None:
    errors = []
    for pattern in (_LENIENT, _STRICT):
        tokens = pattern.findall(line)
        if tokens[-1].startswith("%"):
            tokens.pop()
        try:
            if tokens[-1][0] in "'\"":
                _unquoted(tokens[-1])  # an open quote takes the rest of the line
            return use(tokens)
        except _Invalid as error:
            errors.append(error)
    raise errors[0]


def _with_gaps(tokens: list[str]) -> list[str]:
    """Some programs write nothing between two commas for a missing value."""
    values = [""]
    for token in tokens:
        if token == "," or values[-1]:
            values.append("")
        if token != ",":
            values[-1] = token
    return values


def _declared(name: str, kind: str, rest: list[str]) -> _Attribute:
    """What may follow a type means nothing here: a range, a date's format or a weight."""
    name, kind = clean(_unquoted(name)), kind.lower()
    if kind == "{":
        if "}" not in rest:
            raise _Invalid("the list of values has no closing }")
        values = rest[: rest.index("}")]
        return _Attribute(name, "nominal", (clean(_unquoted(v)) for v in values if v != "?"))
    if kind == "relational":
        raise InputError(
            f"attribute {name[:60]!r} is relational, which puts a table in each cell; "
            "flatten it first, as Weka's MultiInstanceToPropositional filter does"
        )
    if kind not in (*_NUMERIC, "string", "date"):
        raise _Invalid(f"{kind[:60]!r} is no type; use numeric, string, date or {{a, b}}")
    return _Attribute(name, kind)


def _unquoted(token: str) -> str:
    if token in ("{", "}"):
        raise _Invalid(f"a {token} is out of place")
    if len(token) > LONGEST_CELL:
        raise _Invalid(f"a value may have at most {LONGEST_CELL:,} characters")
    if token[0] not in "'\"":
        return token
    if not _QUOTED.fullmatch(token):
        raise _Invalid("a quotation mark is never closed")
    # Java spells a character beyond U+FFFF as two escapes.
    text = _ESCAPE.sub(_unescaped, token[1:-1])
    return text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")


def _unescaped(match: re.Match[str]) -> str:
    code = match[1]
    if len(code) == 5:
        return chr(int(code[1:], 16))
    return chr(int(code, 8)) if code[0] in "01234567" else _CONTROLS.get(code, code)
