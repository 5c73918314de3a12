"""Keeps a command's output from replacing a file that it reads."""

from __future__ import annotations

import os
from contextlib import suppress

from qsim_core.errors import InputError


def refuse_overwriting(flag: str, path: str, data: str | None, *classes: str | None) -> None:
    """`classes` are attacks and protocols as they were typed: names, or FILE.py:Class."""
    inputs = [(data, "the data file")]
    inputs += [(text.rpartition(":")[0], f"the file of {text}") for text in classes if text]
    for file, role in inputs:
        with suppress(OSError):
            if file and os.path.samefile(path, file):
                raise InputError(f"{flag} {path!r} is {role}; choose another path")
