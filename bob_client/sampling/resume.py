"""The resume file: a job's finished samples, as JSON lines that are only ever appended to.

The first line is {"format": "qppda-resume", "version": 1, "data_id": ...}. Each further line is
one batch: {"precision": t, "runs": [[present, absent, outcome 1, outcome 2], ...]}, where
`present` and `absent` list positions among Alice's items. The outcomes of a shifted read-out end
in .25. A run of a formula has it as a fifth entry, [least, parts, negated].
A batch may also have "flags": each run's two flags g, as a string of 0 and 1. One that came
over a link with errors has "clean": the chance that a copy met none. Without it, that is 1.
"""

from __future__ import annotations

import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from bob_client.estimation.samples import FinishedRun
from bob_client.info import Info
from bob_client.query import Conjunction
from bob_client.sampling.batch import Finished
from qsim_core.errors import InputError
from qsim_core.quantum.formula import Formula

_FORMAT = "qppda-resume"
_VERSION = 1
_HIGHEST_PRECISION = 20


class ResumeFile:
    """Holds samples of one table only, which its first line names."""

    def __init__(self, path: str | os.PathLike[str], info: Info) -> None:
        self.path = Path(path)
        self._info = info

    def open(self) -> list[Finished]:
        """Read the file, or start it, so that a path that cannot be written costs no runs."""
        try:
            self._require_regular_file()
            content = self.path.read_bytes() if self.path.exists() else b""
            if not content:
                self._write({"format": _FORMAT, "version": _VERSION, "data_id": self._info.data_id})
                return []
            header, *lines = content.split(b"\n")
            self._check_header(header if lines else b"")
            batches = [self._parse(line, number) for number, line in enumerate(lines[:-1], 2)]
            os.truncate(self.path, len(content) - len(lines[-1]))  # a line that a crash cut short
        except OSError as error:
            raise self._unusable(error) from None
        return [batch for batch in batches if batch]

    def append(self, batch: Finished) -> None:
        runs = [
            [query.present, query.absent, *run.outcomes, *filter(None, [query.formula])]
            for query, run in batch
        ]
        flags = "".join("01"[flag] for _, run in batch for flag in run.flags)
        first = batch[0][1]
        link = {"clean": first.clean} if first.clean < 1 else {}
        try:
            self._write({"precision": first.precision, "runs": runs, "flags": flags, **link})
        except OSError as error:
            raise self._unusable(error) from None

    def _require_regular_file(self) -> None:
        """Reading a device or a pipe may never end. The null device simply keeps nothing."""
        if self.path.exists() and not self.path.is_file() and not self.path.samefile(os.devnull):
            raise InputError(
                f"cannot use {self.path} (not a regular file); choose another --resume"
            )

    def _write(self, line: dict[str, Any]) -> None:
        # The file holds Bob's secret queries.
        descriptor = os.open(self.path, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o600)
        with open(descriptor, "w", encoding="ascii") as file:
            file.write(json.dumps(line, separators=(",", ":")) + "\n")

    def _check_header(self, line: bytes) -> None:
        try:
            header = json.loads(line)
        except (ValueError, RecursionError):
            header = None
        if not isinstance(header, dict) or header.get("format") != _FORMAT:
            raise InputError(f"{self.path} is not a resume file; name a new file for --resume")
        if header.get("version") != _VERSION:
            raise InputError(f"{self.path} was written by a later release; upgrade qppda")
        if header.get("data_id") != self._info.data_id:
            raise InputError(
                f"{self.path} holds samples of other data than Alice now serves, or her link "
                "or her key has changed; name a new file for --resume"
            )

    def _parse(self, line: bytes, number: int) -> Finished:
        items = len(self._info.items)
        try:
            batch = json.loads(line)
            (precision,) = _numbers([batch["precision"]], _HIGHEST_PRECISION + 1)
            flags = [bool("01".index(flag)) for flag in batch.get("flags", "")]
            clean = batch.get("clean", 1.0)
            if type(clean) not in (int, float) or not 0 <= clean <= 1:
                raise ValueError
            runs: Finished = []
            for present, absent, first, second, *rest in batch["runs"]:
                if not (0 <= first < 1 << precision and 0 <= second < 1 << precision):
                    raise ValueError
                formula = Formula.from_lists(rest[0], items) if rest else None
                query = Conjunction(_numbers(present, items), _numbers(absent, items), formula)
                own = flags[2 * len(runs) : 2 * len(runs) + 2]
                runs.append((query, FinishedRun(precision, (first, second), own, clean)))
        except (ValueError, TypeError, KeyError, RecursionError):
            raise InputError(
                f"{self.path}, line {number} is damaged; delete that line to keep the others"
            ) from None
        return runs

    def _unusable(self, error: OSError) -> InputError:
        return InputError(f"cannot use {self.path} ({error.strerror}); choose another --resume")


def _numbers(values: Iterable[Any], bound: int) -> tuple[int, ...]:
    numbers = tuple(values)
    if not all(type(number) is int and 0 <= number < bound for number in numbers):
        raise ValueError
    return numbers
