"""One sheet of a workbook, with what openpyxl's rows of values leave unsaid."""

from collections.abc import Iterator
from typing import Any

from openpyxl.worksheet._reader import (  # type: ignore[import-untyped]
    FORMULA_TAG,
    VALUE_TAG,
    WorkSheetParser,
)

from alice_server.data.options import ReadingOptions
from alice_server.data.typed import cell_text
from qsim_core.data.text import Record

NO_VALUE = "#FORMULA!"  # stands in the cell of a formula that was never worked out
_TRUE = ("1", "true")


class Sheet(WorkSheetParser):  # type: ignore[misc]
    """Reads the cells in one pass, and learns which are hidden and which are faulty.

    openpyxl's public interface tells that only by loading every cell, and twice for formulas.
    `faults` holds the line, the place from 0 and the text of each error or formula with no value.
    """

    def __init__(self, sheet: Any) -> None:
        book = sheet.parent
        super().__init__(
            None,
            sheet._shared_strings,
            data_only=True,
            epoch=book.epoch,
            date_formats=book._date_formats,
            timedelta_formats=book._timedelta_formats,
        )
        self._open = sheet._get_source
        self.hidden_rows = 0
        self.faults: list[tuple[int, int, str]] = []
        self._zeros: list[tuple[int, int, str]] = []
        self._worked_out = False

    def parse_cell(self, element: Any) -> Any:
        cell = super().parse_cell(element)
        value = cell["value"]
        if element.find(FORMULA_TAG) is not None:
            is_empty_text = element.get("t") == "str" and element.find(VALUE_TAG) is not None
            if value is None and not is_empty_text:
                cell.update(value=NO_VALUE, data_type="e")
            elif element.findtext(VALUE_TAG) == "0" and cell["data_type"] != "b":
                self._zeros.append((cell["row"], cell["column"] - 1, NO_VALUE))
            else:
                self._worked_out = True
        if cell["data_type"] == "e" and cell["value"] not in (None, "#N/A"):
            self.faults.append((cell["row"], cell["column"] - 1, cell["value"]))
        return cell

    def records(self, options: ReadingOptions) -> Iterator[Record]:
        last = count = 0
        with self._open() as self.source:
            for line, cells in self.parse():
                if line <= last:
                    continue
                row = [""] * max((cell["column"] for cell in cells), default=0)
                count += max(len(row), 32) + 32 * (line - last - 1)  # even empty rows take time
                options.check_cells(count)
                for cell in cells:
                    row[cell["column"] - 1] = cell_text(cell["value"])
                if self.row_dimensions.pop(str(line), {}).get("hidden") in _TRUE and any(row):
                    self.hidden_rows += 1
                yield from ((blank, []) for blank in range(last + 1, line))
                yield line, row
                last = line

    def merged_down(self) -> list[tuple[int, int, int]]:
        """The place from 0, and the first and last line, of each cell merged within a column."""
        spans = self.merged_cells.mergeCell if self.merged_cells else ()
        return [(s.min_col - 1, s.min_row, s.max_row) for s in spans if s.min_col == s.max_col]

    def zeros_for_formulas(self) -> list[tuple[int, int, str]]:
        """The formulas, if every one holds 0: some libraries store that for want of a result."""
        return [] if self._worked_out else self._zeros

    def is_hidden(self, places: list[int]) -> list[bool]:
        """One entry covers a range of columns, as in a folded group. Width 0 hides them too."""
        hidden: set[int] = set()
        for entry in self.column_dimensions.values():
            if entry.get("hidden") in _TRUE or float(entry.get("width", 1)) == 0:
                end = min(int(entry.get("max", entry["min"])), places[-1] + 1)
                hidden.update(range(int(entry["min"]) - 1, end))
        return [place in hidden for place in places]
