"""The real table for a private copy: where its public names come from, and when it is refused."""

from contextlib import suppress
from dataclasses import replace
from itertools import product
from pathlib import Path
from shlex import quote

from alice_server.data.dataset import Dataset
from alice_server.data.declared import Names, read_declared, with_bins
from alice_server.data.grid import listing
from alice_server.data.options import ReadingOptions
from alice_server.data.reader import read_path
from qsim_core.data import cells, text
from qsim_core.data.bins import bin_names
from qsim_core.errors import InputError

_MOST_NUMBERS = 10  # a column with more is continuous


def read_private(path: Path, items: Path | None, options: ReadingOptions) -> Dataset:
    """Without `items`, the names that the usual reader finds count as public."""
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise InputError(f"{path} is read twice, so it cannot be a pipe; save it as a file")
    usual, notes = None, list[str]()
    if items is None:
        usual = read_path(path, options, notes)
        names = _found_names(usual, options, notes)
    else:
        names = _listed_names(items, options)
        with suppress(InputError):
            usual = read_path(path, options, notes)
    if usual is not None and usual.synthetic is not None:
        raise InputError(f"{path} is a synthetic copy already; serve it as it is")
    dataset = read_declared(path, names, options)
    if usual is not None and not _fits(dataset, usual, options):
        raise InputError(
            "a private copy cannot guess the layout from the rows, and the flags do not fit them; "
            + _advice(path, names, usual, options)
        )
    return dataset


def _listed_names(path: Path, options: ReadingOptions) -> Names:
    try:
        lines = path.read_text(encoding="utf-8-sig").split("\n")
    except (OSError, UnicodeError) as error:
        cause = error.strerror if isinstance(error, OSError) else "it is not UTF-8"
        raise InputError(f"cannot read {path} ({cause}); --items takes one name a line") from None
    items = tuple(dict.fromkeys(filter(None, map(text.clean, lines))))
    if not items and not options.edges:
        raise InputError(f"{path} lists no names; write one a line")
    pairs = [tuple(map(str.strip, item.partition("=")[::2])) for item in items]
    bare = [item for item, pair in zip(items, pairs, strict=True) if not all(pair)]
    may_be_table = options.format in (None, "arff") and not options.names_sales_columns
    if not (options.format == "table" or options.edges or (may_be_table and not bare)):
        return Names(tuple(sorted(items)))
    if bare:
        raise InputError(f"{path} lists {listing(bare)}; for a table, write column=value")
    columns: dict[str, dict[str, None]] = {}
    for name, value in pairs:
        columns.setdefault(name, {})[value] = None
    return with_bins(Names(columns={c: tuple(of) for c, of in columns.items()}), options.edges)


def _found_names(usual: Dataset, options: ReadingOptions, notes: list[str]) -> Names:
    if not usual.columns:
        return Names(usual.items)
    given = list(map(bin_names, options.edges.values()))
    named = {name.casefold() for name in options.edges}
    for name, values in usual.columns.items():
        is_binned = any(note.startswith(f"binned column {name!r}:") for note in notes)
        is_given = values in given and (name.casefold() in named or any(map(str.isdigit, named)))
        is_exact = len(values) > _MOST_NUMBERS and None not in cells.measures(values)
        if (is_binned and not is_given) or (is_exact and usual.synthetic is None):
            raise InputError(
                f"column {name!r} is continuous, and edges or values taken from the data would "
                f"give rows away; give --edges '{name}=E1,E2,...' or --drop-column"
            )
    return Names(columns=usual.columns)


def _fits(dataset: Dataset, usual: Dataset, options: ReadingOptions) -> bool:
    """The usual reader's guesses may refuse a copy, so that ε is not wasted. They shape none."""
    listed = set(dataset.items)
    seen = sum(len(of) for i, of in zip(usual.items, usual.members, strict=True) if i in listed)
    is_stated = options.format or options.names_sales_columns or dataset.columns
    return 2 * sum(map(len, dataset.members)) >= seen and bool(
        is_stated or not seen or usual.origin.get("layout") in ("baskets", "fimi")
    )


def _advice(path: Path, names: Names, usual: Dataset, options: ReadingOptions) -> str:
    """The fewest flags that read the rows as the usual reader does. Each choice is tried."""
    layout, delimiter = usual.origin.get("layout"), usual.origin.get("delimiter")
    if layout == "sales" and not options.names_sales_columns:
        return "name the columns of these sales with --basket-column and --item-column"
    stated = layout if layout in ("onehot", "fimi") and layout != options.format else None
    headers = {None: "", True: "--header", False: "--no-header"}
    working = []
    for header, sign in product(headers, dict.fromkeys([None, delimiter])):
        tried = replace(
            options,
            format=stated or options.format,
            delimiter=sign or options.delimiter,
            header=options.header if header is None else header,
        )
        with suppress(InputError):
            if _fits(dataset := read_declared(path, names, tried), usual, tried):
                flags = [stated and f"--format {stated}", sign and f"--delimiter {quote(sign)}"]
                working.append(" ".join(filter(None, [*flags, headers[header]])))
                if dataset.rows == usual.rows:
                    return f"run the same command with {working[-1]}"
    if working:
        return f"run the same command with {working[0]}"
    return "save it as plain CSV, with one item in each cell, or give --item-column for lists"
