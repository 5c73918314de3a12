"""Choices that the command and the Python function share. Imports nothing."""

CIRCUITS = ("count", "test")
DEFAULT_PRECISION = 3
MAX_PRECISION = 14
