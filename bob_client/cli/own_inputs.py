"""Keeps a command from writing over a file that it reads."""

import os
from contextlib import suppress

import click

from qsim_core.errors import InputError

# Under this key of the context's `meta`, `qppda run` leaves the path of Alice's data.
DATA_FILE = "bob_client.data_file"

_OUTPUTS = ("--csv", "--report", "--resume")


def refuse_overwriting_inputs(context: click.Context) -> None:
    """Compares files and not names, so that a link or a redirected input counts too."""
    inputs: dict[str, str | int] = {}
    outputs = {}
    if DATA_FILE in context.meta:
        inputs["the data file"] = context.meta[DATA_FILE]
    for parameter in context.command.params:
        flag, value = parameter.opts[0], context.params.get(parameter.name or "")
        if flag in _OUTPUTS and value and (value != "-" or flag == "--resume"):
            outputs[flag] = value
        elif isinstance(parameter.type, click.File) and value:
            with suppress(OSError):  # A stream may have no descriptor.
                inputs[f"the file of {flag}"] = value.fileno()
    for flag, path in outputs.items():
        for role, source in inputs.items():
            if _is_same_file(path, source):
                raise InputError(f"{flag} {path} would overwrite {role}; give it another name")


def _is_same_file(path: str, source: str | int) -> bool:
    try:
        return os.path.isfile(path) and os.path.samestat(os.stat(path), os.stat(source))
    except OSError:
        return False
