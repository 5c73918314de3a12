"""The value of `--protocol`."""

from __future__ import annotations

from typing import Any

import click

from qsim_core.protocol.variants import VARIANT_NAMES
from qsim_core.user_classes import names_a_file


class ProtocolChoice(click.Choice[str]):
    """A protocol's name, which the shell can complete, or FILE.py:Class."""

    def __init__(self) -> None:
        super().__init__(VARIANT_NAMES)

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> str:
        return str(value) if names_a_file(value) else super().convert(value, param, ctx)
