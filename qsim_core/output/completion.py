"""Answer a shell that asks for a completion script, or for the words that may follow."""

import os
import re

import click
from click.shell_completion import shell_complete

from qsim_core.errors import InputError

_PATH_METAVAR = re.compile(r"DATA|DIR|FILE.*|\w+\.(json|csv)")
_INSTRUCTION = re.compile(r"(bash|zsh|fish)_(source|complete)")


def complete(command: click.Command, name: str, variable: str) -> int:
    """Do what `variable` asks, and return the exit code."""
    instruction = os.environ[variable]
    if not _INSTRUCTION.fullmatch(instruction):
        raise InputError(
            f"{variable} is {instruction!r}; give bash_source, zsh_source or fish_source"
        )
    _mark_paths(command)
    return shell_complete(command, {}, name, variable, instruction)


def _mark_paths(command: click.Command) -> None:
    """Most paths are declared as text, so that their readers word the errors."""
    for parameter in command.params:
        metavar = parameter.metavar or parameter.human_readable_name
        if parameter.type is click.STRING and _PATH_METAVAR.fullmatch(metavar):
            parameter.type = click.Path(file_okay=metavar != "DIR")
    if isinstance(command, click.Group):
        for each in command.commands.values():
            _mark_paths(each)
