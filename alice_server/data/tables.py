"""Categorical tables: CSV with a header, and ARFF."""

from collections.abc import Iterable, Iterator
from itertools import islice

import arff

from alice_server.data.dataset import Dataset
from qsim_core.columns import MISSING
from qsim_core.errors import InputError

Records = Iterator[tuple[int, list[str]]]  # each with its line number

_RECORDS_EXAMINED = 1000


def looks_like_table(records: Records) -> bool:
    """Lines of one width under names that never come back, as a first basket's items would."""
    first = [cells for _, cells in islice(records, _RECORDS_EXAMINED)]
    if len(first) < 3:
        return False
    header, *body = first
    values = [cell for cells in body for cell in cells if cell]
    return (
        len(header) > 1
        and all(header)
        and all(len(cells) == len(header) for cells in body)
        and set(header).isdisjoint(values)
        and len(set(values)) < len(values)
    )


def read_table(records: Records) -> Dataset:
    _, header = next(records, (0, list[str]()))

    def rows() -> Iterator[list[str | None]]:
        for line, cells in records:
            if len(cells) != len(header):
                raise InputError(
                    f"line {line} has {len(cells)} cells and the header has {len(header)}; "
                    "mend it, or give --format baskets"
                )
            yield _without_missing(cells)

    return Dataset.from_table(header, rows())


def read_arff(lines: list[str]) -> Dataset:
    """Dense or sparse. A value that a sparse row leaves out is its attribute's first."""
    decoder = arff.ArffDecoder()
    try:
        content = decoder.decode(iter(lines), return_type=arff.DENSE_GEN)
        header = [name for name, _ in content["attributes"]]
        return Dataset.from_table(header, map(_without_missing, content["data"]))
    except (arff.ArffException, ValueError, IndexError, OverflowError) as error:
        # The library numbers no line once it yields rows, and its messages break on a % sign.
        line = decoder._current_line
        raise InputError(
            f"line {line} is not valid ARFF ({type(error).__name__}); mend it"
        ) from None


def _without_missing(cells: Iterable[object]) -> list[str | None]:
    texts = (str(cell).removesuffix(".0") if isinstance(cell, float) else cell for cell in cells)
    return [None if text is None or text in MISSING else str(text) for text in texts]
