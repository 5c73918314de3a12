"""The owner's choices about reading data. Light, so that the command line can import it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from qsim_core.data.bins import bin_names
from qsim_core.data.text import DELIMITERS
from qsim_core.errors import InputError

FORMATS = ("baskets", "fimi", "sales", "onehot", "table", "arff")
_MOST_BINS = 1000


@dataclass(frozen=True)
class ReadingOptions:
    """One field for each flag. None leaves the choice to the data. `max_size` is in MiB."""

    format: str | None = None
    header: bool | None = None
    basket_columns: Sequence[str] = ()
    item_column: str | None = None
    drop_columns: Sequence[str] = ()
    keep_columns: Sequence[str] = ()
    bins: int = 4
    encoding: str | None = None
    delimiter: str | None = None
    sheet: str | None = None
    max_size: int = 512
    whole_cells: bool = False
    keep_returns: bool = False
    edges: Mapping[str, Sequence[float]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.format not in (None, *FORMATS):
            raise InputError(f"there is no format {self.format!r}; choose {', '.join(FORMATS)}")
        if not 2 <= self.bins <= _MOST_BINS:
            raise InputError(f"--bins is {self.bins}; give a number from 2 to {_MOST_BINS}")
        if self.max_size < 1:
            raise InputError(f"--max-size is {self.max_size}; give at least 1 (MiB)")
        if self.separator is not None and (len(self.separator) != 1 or self.separator in '"\r\n'):
            raise InputError(
                f"{self.delimiter!r} cannot be a delimiter; "
                f"give one character, or one of {', '.join(DELIMITERS)}"
            )
        for names in (self.basket_columns, self.drop_columns, self.keep_columns):
            if isinstance(names, str):
                raise InputError(f"expected a list of columns, not {names!r}; write [{names!r}]")
        if self.names_sales_columns and self.format not in (None, "sales"):
            raise InputError(
                f"--basket-column and --item-column need sales, not --format {self.format}"
            )
        self._check_edges()

    def _check_edges(self) -> None:
        if not isinstance(self.edges, Mapping):
            raise InputError(f"edges is {self.edges!r}; write {{'age': [18, 40, 65]}}")
        if self.edges and (self.names_sales_columns or self.format not in (None, "table", "arff")):
            raise InputError("--edges bins a column of a table; leave it out for other layouts")
        for name, edges in self.edges.items():
            try:
                fits = not isinstance(edges, str | bytes) and len(edges) < _MOST_BINS
                fits = fits and bool(bin_names(edges))
            except (TypeError, ValueError, OverflowError):
                fits = False
            if not fits:
                raise InputError(
                    f"the --edges of {name!r} are {str(edges)[:60]}; give 1 to {_MOST_BINS - 1} "
                    "finite numbers, each above the one before"
                )

    @property
    def separator(self) -> str | None:
        return {**DELIMITERS, "\\t": "\t"}.get(self.delimiter or "", self.delimiter)

    @property
    def names_sales_columns(self) -> bool:
        return bool(self.basket_columns or self.item_column)

    def check_size(self, size: int) -> None:
        if size > self.max_size << 20:
            raise InputError(
                f"the data is larger than {self.max_size:,} MiB unpacked; raise --max-size"
            )

    def check_cells(self, cells: int) -> None:
        """Sparse and packed forms count as the smallest CSV that would hold them."""
        self.check_size(2 * cells)


@dataclass(frozen=True, kw_only=True)
class RawOptions(ReadingOptions):
    """Hands the `Frame` of a typed source to `take`, before anything is guessed from its rows."""

    take: Callable[[Any], Any]
