"""`alice inspect`."""

import json
from typing import Any

import click

from alice_server.cli.reading_options import reading_options
from qsim_core.data.synthetic import json_entry
from qsim_core.output.console import plain

_ITEMS_SHOWN = 20


@click.command()
@click.argument("data")
@reading_options
@click.option("--json", "as_json", is_flag=True, help="Print JSON, with every item.")
def inspect(data: str, as_json: bool, **reading: Any) -> None:
    """Show how DATA is read: its layout, its items, and what was dropped, merged or binned."""
    from alice_server.data import read_dataset

    dataset = read_dataset(data, **reading)
    counts = dict(zip(dataset.items, map(len, dataset.members), strict=True))
    if as_json:
        report = {"rows": dataset.rows, "items": counts, "columns": dataset.columns}
        print(
            json.dumps(
                {
                    **report,
                    **dataset.origin,
                    **json_entry(dataset.synthetic),
                    "notes": dataset.notes,
                }
            )
        )
        return
    facts = [*dataset.origin.items(), ("rows", f"{dataset.rows:,}"), ("items", f"{len(counts):,}")]
    if dataset.columns:
        facts.append(("columns", ", ".join(dataset.columns)))
    for label, fact in [*facts, *(("note", note) for note in dataset.notes)]:
        print(f"{label:<10}{plain(fact)}")
    print(f"\n{'count':>9}  support  item")
    for item in sorted(counts, key=lambda item: -counts[item])[:_ITEMS_SHOWN]:
        print(f"{counts[item]:>9,}  {counts[item] / dataset.rows:>7.1%}  {plain(item)}")
    if len(counts) > _ITEMS_SHOWN:
        print(f"and {len(counts) - _ITEMS_SHOWN:,} more; --json lists them all")
