"""Structured log records. Fields are names and figures only: never a row, a key or a coin."""

from __future__ import annotations

import logging


def log_event(
    log: logging.Logger, event: str, level: int = logging.INFO, /, **fields: str | int | float
) -> None:
    """The record gets the attributes `event` and `fields`, for formatters and metrics."""
    details = " ".join(f"{key}={value!r}" for key, value in fields.items())
    log.log(level, "%s %s", event, details, extra={"event": event, "fields": fields})
