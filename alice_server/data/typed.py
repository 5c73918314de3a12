"""What the sources of typed values share: spelling a value, and gathering values into a column."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from decimal import Decimal
from importlib import import_module
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from alice_server.data.grid import Column, Grid, Vocabulary, find_column
from qsim_core.errors import InputError

INDEX_REASON = "it is pandas' index"
_LARGEST_IN_DIGITS = 1e16  # Python writes larger floats with an exponent


class Part(NamedTuple):
    """Some rows of a column. `codes` index `values`, and -1 is missing.

    If the cells are lists, `codes` holds their members end to end, and `widths` the length of
    each list, or -1 for a missing one.
    """

    values: Iterable[object]
    codes: NDArray[np.integer]
    widths: NDArray[np.integer] | None = None


def cell_text(value: object) -> str:
    """A typed value as a CSV file would spell it."""
    if type(value) is str:
        return value
    if isinstance(value, float):
        return "" if value != value else str(value).removesuffix(".0")
    if isinstance(value, np.floating):
        # Through its shortest spelling, or a float32's 0.1 would widen to 0.10000000149.
        whole = value.is_integer() and abs(float(value)) < _LARGEST_IN_DIGITS
        return cell_text(float(value if whole else str(value)))
    if isinstance(value, Decimal):
        return format(value, "f") if abs(value.adjusted()) < 100 else str(value)
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    return "" if value is None else str(value)


@contextmanager
def library(module: str, extra: str) -> Iterator[Any]:
    try:
        imported = import_module(module)
    except ImportError:
        raise InputError(f"reading {extra} needs an extra; pip install 'qppda[{extra}]'") from None
    try:
        with warnings.catch_warnings(action="ignore"):
            yield imported
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the libraries report damage with errors of any type
        raise InputError(f"this is not a sound {extra} file ({error}); export it again") from error


def places_of(wanted: Iterable[str], names: Sequence[str]) -> set[int]:
    """The columns that a flag names. Refusing an unknown name is left to the layouts."""
    places = set()
    for name in wanted:
        with suppress(InputError):
            places.add(find_column(name, names))
    return places


def empty_column(name: str, rows: int, role: str | None = None, reason: str = "") -> Column:
    """Holds the place of a column that is not decoded."""
    return Column(name, [""], np.zeros(rows, dtype=np.uint8), role, reason)


def gather(name: str, parts: Sequence[Part]) -> Column:
    vocabulary = Vocabulary()
    pieces = []
    for part in parts:
        cleaned = [*map(vocabulary.__getitem__, map(cell_text, part.values)), 0]
        pieces.append(np.array(cleaned, dtype=np.int32)[part.codes])
    codes = np.concatenate(pieces)
    lengths = [part.widths for part in parts if part.widths is not None]
    if not lengths:
        rows = np.arange(len(codes))
        ones = np.ones(len(codes), dtype=np.int32)
        return Grid(vocabulary.texts, codes, rows, ones, ones).column(0, name)
    if len(lengths) != len(parts):
        raise InputError(f"column {name!r} holds lists in some files only; drop it, or mend them")
    return _list_column(name, vocabulary.texts, codes, np.concatenate(lengths))


def _list_column(
    name: str, texts: list[str], codes: NDArray[np.int32], lengths: NDArray[np.integer]
) -> Column:
    widths = np.maximum(lengths, 0).astype(np.int32)
    ends = np.cumsum(widths, dtype=np.int64)
    lines = np.arange(1, len(widths) + 1, dtype=np.int32)
    packed = codes.tobytes()
    seen: dict[bytes, int] = {}
    bounds = pairwise([0, *(ends * codes.itemsize).tolist()])
    kinds = np.array([seen.setdefault(packed[a:b], len(seen) + 1) for a, b in bounds], dtype=int)
    used, local = np.unique(np.where(lengths < 0, 0, kinds), return_inverse=True)
    values = [f"list {kind}" if kind else "" for kind in used.tolist()]
    return Column(name, values, local, lists=Grid(texts, codes, ends - widths, widths, lines))
