"""The way in: open a source, unpack it within the size limit, and hand it to its reader."""

import gzip
import io
import os
import unicodedata
import zlib
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import IO, Any, cast

from alice_server.data import copy_file, layouts, objects, parquet
from alice_server.data.dataset import Dataset
from alice_server.data.grid import listing
from alice_server.data.options import RawOptions, ReadingOptions
from alice_server.data.text_formats import read_text
from alice_server.data.workbook import read_workbook
from qsim_core.errors import InputError

_BLOCK = 1 << 20
_KEYWORDS = (
    "In Python, flags are keywords: --format table is format='table', --no-header is header=False, "
    "and one that repeats takes a list, as in drop_columns=['id']."
)
_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook; save it as plain xlsx or CSV",
    b"\xfd7zXZ": "packed with xz; unpack it, or use gzip",
    b"\x28\xb5\x2f\xfd": "packed with zstd; unpack it, or use gzip",
    b"BZh91AY": "packed with bzip2; unpack it, or use gzip",
    b"%PDF-": "a PDF; export the data as CSV",
    b"SQLite f": "a database; export a table as CSV",
}


def read_dataset(source: str | os.PathLike[str] | Iterable[Any], **options: Any) -> Dataset:
    """Read a file, a folder of Parquet files, a pandas DataFrame or a list of baskets.

    The keywords mirror the flags of `alice inspect`: format, header, basket_columns, item_column,
    drop_columns, keep_columns, whole_cells, keep_returns, bins, edges, encoding, delimiter, sheet
    and max_size. `edges` maps a numeric column to its bins' edges: `{"age": [18, 40, 65]}`.
    The result's `notes` say what was left out, merged or binned. Data that can be read in more
    than one way raises InputError, which names the flags that would settle it.
    """
    try:
        return _read(source, ReadingOptions(**options))
    except InputError as error:
        if "--" in str(error):
            error.add_note(_KEYWORDS)  # a traceback shows it, and a command does not
        raise


def _read(source: Any, chosen: ReadingOptions) -> Dataset:
    notes: list[str] = []
    if isinstance(source, str | os.PathLike):
        dataset = read_path(Path(source), chosen, notes)
    elif hasattr(source, "columns") and hasattr(source, "iloc"):
        dataset = layouts.read_typed(objects.data_frame_columns(source, chosen), chosen, notes)
    elif isinstance(source, Mapping):
        raise InputError("a dict is not accepted; give pandas.DataFrame(it), or a list of baskets")
    elif isinstance(source, Iterable) and len(getattr(source, "shape", [0])) == 1:
        dataset = objects.read_basket_lists(source, notes)
    else:
        raise InputError(
            f"cannot read a {type(source).__name__}; give a path, a DataFrame or a list of baskets"
        )
    if chosen.edges and not dataset.columns:
        raise InputError(
            "the data was read as baskets, and --edges bins a column of a table; "
            "give --format table, or leave out --edges"
        )
    spellings = Counter(map(_loosely, dataset.items))
    if alike := sorted((i for i in dataset.items if spellings[_loosely(i)] > 1), key=_loosely):
        notes.append(f"kept apart names that differ only in case or spacing: {listing(alike, 4)}")
    return replace(dataset, notes=tuple(notes))


def _loosely(item: str) -> str:
    return unicodedata.normalize("NFKC", item).casefold().replace(" ", "")


def read_path(
    path: Path,
    options: ReadingOptions,
    notes: list[str],
    read_text: Callable[[IO[bytes], str, ReadingOptions, list[str]], Dataset] = read_text,
) -> Dataset:
    try:
        if path.is_dir():
            if options.sheet is not None:
                raise InputError("this is no workbook; leave out --sheet")
            return parquet.read_folder(path, options, notes)
        with ExitStack() as stack:
            file = _unpacked(stack.enter_context(path.open("rb")), options, stack)
            start = _start(file)
            for mark, complaint in _UNSUPPORTED.items():
                if start.startswith(mark):
                    raise InputError(f"this is {complaint}")
            if start.startswith(b"PK\3\4"):
                if isinstance(options, RawOptions):
                    raise InputError(
                        "where a sheet's table lies is guessed from its rows, which a private "
                        "copy cannot allow; export it as CSV"
                    )
                return read_workbook(file, options, notes)
            if options.sheet is not None:
                raise InputError("this is no workbook; leave out --sheet")
            if copy_file.is_copy(file):
                return copy_file.read_copy(file, options)
            if parquet.is_parquet(start):
                return parquet.read_file(file, options, notes)
            suffix = Path(path.name.lower().removesuffix(".gz")).suffix
            return read_text(file, suffix, options, notes)
    except FileNotFoundError:
        raise InputError(f"{path} does not exist; check the path") from None
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path} is damaged ({error}); fetch or pack it again") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; give a data file") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _start(file: IO[bytes]) -> bytes:
    file.seek(0)
    start = file.read(8)
    file.seek(0)
    return start


def _unpacked(file: IO[bytes], options: ReadingOptions, stack: ExitStack) -> IO[bytes]:
    """A seekable stream of the content, whose size is known to be within the limit."""
    if file.seekable():
        options.check_size(os.fstat(file.fileno()).st_size)
    else:
        pipe, file = file, io.BytesIO()
        while file.write(pipe.read(_BLOCK)):
            options.check_size(file.tell())
    if _start(file).startswith(b"\x1f\x8b"):
        file = cast(IO[bytes], stack.enter_context(gzip.GzipFile(fileobj=file)))
        # The size that gzip records can be false, so count.
        while file.read(_BLOCK):
            options.check_size(file.tell())
    return file
