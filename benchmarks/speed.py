"""Measure qppda's speed and memory, beside other simulators.

Exits with 1 if a result is wrong. Times never decide the exit code.
"""

from pathlib import Path
from subprocess import TimeoutExpired

import click
from suite import mining_parts, own_parts, peer_parts, report
from suite.bench import Bench, Skipped

from qsim_core.errors import InputError, QppdaError
from qsim_core.output import console

DOCS = Path(__file__).resolve().parents[1] / "docs"
PARTS = {
    part.__name__: part
    for part in (
        own_parts.counts,
        own_parts.million,
        mining_parts.groceries,
        mining_parts.mushroom,
        mining_parts.retail,
        mining_parts.tree,
        peer_parts.ddsim,
        peer_parts.qulacs,
        peer_parts.aer,
        peer_parts.mpyc,
        own_parts.growth,
        own_parts.startup,
        own_parts.link,
        peer_parts.sweep,
    )
}


@click.command("speed.py", help=__doc__)
@click.option(
    "--data",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="The folder with groceries.csv, mushroom.dat, retail.dat and car.csv.",
)
@click.option("--only", multiple=True, type=click.Choice(list(PARTS)), help="Repeatable.")
@click.option("--repeats", default=3, type=click.IntRange(min=1), show_default=True)
@click.option("--write-docs", is_flag=True, help=f"Rewrite the figures in docs/{report.PAGE}.")
def main(data, only, repeats, write_docs):
    if write_docs:
        if only:
            raise InputError("--write-docs replaces every figure, so leave out --only")
        report.split_page(DOCS)  # fail now, and not after the run
    with Bench(data, repeats) as bench:
        for name in dict.fromkeys(only or PARTS):
            console.note(name)
            try:
                PARTS[name](bench)
            except Skipped as reason:
                bench.skipped.append(f"{name}: {reason}")
            except (QppdaError, TimeoutExpired) as error:
                console.note(f"  {error}")
                bench.check(f"The part `{name}` ran to its end ({error})", False)
    click.echo(report.markdown(bench))
    if not all(bench.checks.values()):
        raise QppdaError("a check failed, so these figures are not kept; see Checks above")
    if write_docs:
        report.write_docs(bench, DOCS)


if __name__ == "__main__":
    console.run(main)
