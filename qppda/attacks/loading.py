"""Attacks and protocols by name, or from a user's file."""

from __future__ import annotations

from alice_server.protocol.run import AliceRun
from alice_server.protocol.variants import run_class
from qsim_core.user_classes import load_class

__all__ = ["find_protocol", "load_class"]


def find_protocol(text: str) -> type[AliceRun]:
    """`text` is a protocol's name, or FILE.py:Class."""
    return run_class(text)
