"""Let a command's options also come from the environment and a TOML file, in that order."""

from __future__ import annotations

import os
import tomllib
from collections.abc import Collection, Mapping
from difflib import get_close_matches
from pathlib import Path

import click

from qsim_core.errors import InputError

_Value = str | list[str]


class Settings:
    """The settings of one daemon. Each parameter of its `serve` command is a key, named as its
    flag is. The keys in `paths` are relative to the file that gives them.
    """

    def __init__(self, serve: click.Command, prefix: str, paths: Collection[str]) -> None:
        self._parameters = {_key(parameter): parameter for parameter in serve.params}
        self._prefix = prefix
        self._paths = paths

    def apply(self, command: click.Command, keys: Mapping[str, str] | None = None) -> None:
        """Give `command` a --config. `keys` maps its flags to settings; by default all are."""
        if keys is None:
            keys = {key: key for key in self._parameters}
        fed = {keys[_key(p)]: p for p in command.params if _key(p) in keys}
        for key, parameter in fed.items():
            parameter.envvar = self._variable(key)

        def load(context: click.Context, _: click.Parameter, path: str | None) -> None:
            for key in fed:
                if value := os.environ.get(self._variable(key)):
                    self._check(key, value, self._variable(key))
            values = {} if path is None else self._read(Path(path))
            context.default_map = {
                str(parameter.name): values[key] for key, parameter in fed.items() if key in values
            }

        command.params.append(
            click.Option(
                ["--config"],
                metavar="FILE.toml",
                envvar=self._variable("config"),
                is_eager=True,
                expose_value=False,
                callback=load,
                help=f"A file of settings. Flags come first, then {self._prefix}_*, then this.",
            )
        )

    def _variable(self, key: str) -> str:
        return f"{self._prefix}_{key.upper().replace('-', '_')}"

    def _read(self, path: Path) -> dict[str, _Value]:
        try:
            table = tomllib.loads(path.read_text("utf-8-sig"))
        except OSError as error:
            raise InputError(f"cannot read {path} ({error.strerror}); correct --config") from None
        except ValueError as error:
            raise InputError(f"{path} is not TOML ({error}); correct it") from None
        return {key: self._setting(key, value, path) for key, value in table.items()}

    def _setting(self, key: str, value: object, path: Path) -> _Value:
        if key not in self._parameters:
            near = get_close_matches(key, self._parameters, 1)
            advice = f"did you mean {near[0]!r}?" if near else "keys are the daemon's flags"
            raise InputError(f"{path} has the unknown key {key!r}; {advice}")
        source = f"{key} in {path}"
        if self._parameters[key].multiple:
            values = value if isinstance(value, list) else [value]
            return [self._check(key, each, source) for each in values]
        text = self._check(key, value, source)
        return str(path.parent / text) if key in self._paths else text

    def _check(self, key: str, value: object, source: str) -> str:
        """As text, so that a value means what it would in a flag: 1.5 is not rounded to 1."""
        if not isinstance(value, str | int | float) or value == "":
            raise InputError(f"{source} must be one string, number or boolean; correct it")
        try:
            self._parameters[key].type.convert(str(value), None, None)
        except click.BadParameter as error:
            raise InputError(f"{source}: {error.message.rstrip('.')}; correct it") from None
        return str(value)


def _key(parameter: click.Parameter) -> str:
    return parameter.opts[0].removeprefix("--")
