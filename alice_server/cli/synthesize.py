"""`alice synthesize`."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import click

from alice_server.cli.reading_options import reading_options
from alice_server.data.options import ReadingOptions
from qsim_core.data.synthetic import DEFAULT_DELTA, Synthetic
from qsim_core.errors import InputError
from qsim_core.output.console import note, plain
from qsim_core.output.files import unwritable

if TYPE_CHECKING:
    from alice_server.data.fidelity import Fidelity

_AGAIN = "Each further copy of these rows spends epsilon and delta again, and they add up."
_NOT_PRIVATE = "For you alone. These figures come from the real rows, and are NOT private"


@click.command()
@click.argument("data")
@click.option(
    "--epsilon",
    type=float,
    required=True,
    metavar="E",
    help="Smaller is more private, and noisier.",
)
@click.option(
    "--delta", default=DEFAULT_DELTA, metavar="D", help="Keep it well below 1 / the number of rows."
)
@click.option("--out", required=True, metavar="FILE", help="The copy, as CSV. It must be new.")
@click.option(
    "--items",
    metavar="FILE",
    help="The public item names, one a line; column=value for a table. Others are ignored.",
)
@click.option(
    "--public-names", is_flag=True, help="Declare that the names which occur in DATA are public."
)
@reading_options
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def synthesize(
    data: str,
    epsilon: float,
    delta: float,
    out: str,
    items: str | None,
    public_names: bool,
    as_json: bool,
    **reading: Any,
) -> None:
    """Write a differentially private copy of DATA, for `alice serve`."""
    synthetic, options = Synthetic(epsilon, delta), ReadingOptions(**reading)
    if items is not None and public_names:
        raise InputError("--items and --public-names both give the names; choose one")
    if items is None and not public_names:
        raise InputError(
            "the copy publishes its item names, and a name that only one row holds would give that "
            "row away; list them with --items FILE, or declare them public with --public-names"
        )

    from alice_server import synthesis
    from alice_server.data.copy_file import write_copy
    from alice_server.data.fidelity import compare
    from alice_server.data.public_names import read_private

    with _new_file(out) as file:
        real = read_private(Path(data), None if items is None else Path(items), options)
        copy = synthesis.synthesize(real, epsilon, delta)
        write_copy(copy, synthetic, file)
    notes = list(real.notes)
    if not any(map(len, real.members)):
        notes.append("no row holds a public name, so the copy is only noise")
    if delta * real.rows >= 1:
        notes.append("delta is not below 1 / the number of rows, so the guarantee is weak")
    fidelity = compare(real, copy)
    if as_json:
        facts = {"out": out, **asdict(synthetic), "rows": copy.rows, "items": len(copy.items)}
        print(json.dumps({**facts, "not_private": {**asdict(fidelity), "notes": notes}}))
        note(_AGAIN)
        return
    print(f"Wrote {plain(out)}: {copy.rows:,} rows, {len(copy.items):,} items, {synthetic}.")
    print(f"{_AGAIN}\n\n{_NOT_PRIVATE}:")
    for label, fact in [*_describe(fidelity), *(("note", text) for text in notes)]:
        print(f"{label:<13}{plain(fact)}")


@contextmanager
def _new_file(path: str) -> Iterator[IO[str]]:
    """Claims the name before anything is spent, and gives it up if no whole copy comes of it."""
    try:
        file = open(path, "x", encoding="utf-8", newline="")  # noqa: SIM115
    except FileExistsError:
        raise InputError(f"{path} exists; keep it, or choose another --out. {_AGAIN}") from None
    except OSError as error:
        raise unwritable(path, error) from None
    try:
        with file:
            yield file
            file.flush()
            os.fsync(file.fileno())
    except BaseException as error:
        Path(path).unlink(missing_ok=True)
        if isinstance(error, OSError):
            raise unwritable(path, error) from None
        raise


def _describe(fidelity: Fidelity) -> Iterator[tuple[str, str]]:
    yield "real rows", f"{fidelity.real_rows:,}"
    mean, most = fidelity.mean_count_error, fidelity.largest_count_error
    yield "item counts", f"off by {mean:,.1f} rows on average, and by {most:,} at most"
    if (sets := fidelity.itemsets) is None:
        yield "itemsets", "too many to compare, even at 90% support"
    else:
        found = (
            f"the copy keeps {sets.shared:,} of {sets.real:,}, and adds {sets.copy - sets.shared:,}"
        )
        yield "itemsets", f"F1 {sets.f1:.2f} at {sets.support:.0%} support: {found}"
