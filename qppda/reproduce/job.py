"""`qppda reproduce`: run the measurements, and write the report."""

from __future__ import annotations

import json
import secrets
import tempfile
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

from alice_server.data import read_dataset
from qppda.reproduce.groups import chosen, measurements_of
from qppda.reproduce.observations import REFUSED, Result
from qppda.reproduce.plan import Measurement, run_measurements
from qppda.reproduce.report import Report
from qppda.reproduce.setting import Scale, generated_table
from qsim_core.errors import InputError
from qsim_core.executors.executor import Executor, Workers, open_executor
from qsim_core.output import console
from qsim_core.output.files import write_outputs


def reproduce(
    folder: Path,
    data: Path | None,
    scale: Scale,
    seed: int | None,
    workers: Workers = None,
    scheduler: str | None = None,
    only: Sequence[str] = (),
) -> None:
    groups = chosen(only)
    dataset = generated_table() if data is None else read_dataset(data)
    for note in dataset.notes:
        console.note(note)
    try:  # Find out now, not after minutes of work.
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(
            f"cannot write to {folder} ({error.strerror}); choose another --out"
        ) from None
    seed = secrets.randbelow(10**9) if seed is None else seed
    with open_executor(workers, scheduler) as executor:
        results = run_measurements(
            measurements_of(dataset, scale, seed, groups), partial(_map_with_progress, executor)
        )
    source = "a generated table" if data is None else data.name
    report = Report(results, dataset, source, scale, seed, groups)
    figures = json.dumps(report.to_dict(), indent=2, allow_nan=False) + "\n"
    files = {str(folder / "report.json"): figures, str(folder / "report.html"): report.to_html()}
    write_outputs(files, lambda: print(report.to_text()))
    console.note(f"--seed {seed} repeats them.")


def _map_with_progress(
    executor: Executor, run: Callable[[Measurement], Result], measurements: Sequence[Measurement]
) -> Iterator[Result]:
    for done, result in enumerate(
        executor.map(partial(run, measurement) for measurement in measurements)
    ):
        why = f": not measured, as {result[REFUSED]}" if REFUSED in result else ""
        console.note(f"{done + 1}/{len(measurements)} {measurements[done].name}{why}")
        yield result
