"""One line for each event, as text or JSON."""

from __future__ import annotations

import json
import logging
import re
import traceback
from datetime import UTC, datetime

from qsim_core.output.console import plain

_BARE = re.compile(r"[A-Za-z0-9_.:/@+-]+")


def log_to_stderr(log: logging.Logger, form: str) -> None:
    """Libraries' warnings take the same form, so that every line can be parsed."""
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonFormatter() if form == "json" else _TextFormatter())
    logging.getLogger().addHandler(handler)
    logging.captureWarnings(True)
    log.setLevel(logging.INFO)


class _JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        time, event, fields = _parts(record)
        head = {"version": 1, "time": time, "level": record.levelname.lower(), "event": event}
        return json.dumps(head | fields)


class _TextFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        time, event, fields = _parts(record)
        pairs = (f"{key}={_quote(str(value))}" for key, value in fields.items())
        return " ".join([time, record.levelname, event, *pairs])


def _parts(record: logging.LogRecord) -> tuple[str, str, dict[str, object]]:
    time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
    event = getattr(record, "event", "fault" if record.exc_info else "notice")
    fields: dict[str, object] = dict(getattr(record, "fields", {"text": record.getMessage()}))
    if record.exc_info:
        fields["traceback"] = "".join(traceback.format_exception(record.exc_info[1]))
    return time.replace("+00:00", "Z"), event, fields


def _quote(text: str) -> str:
    """A field may quote a client, who must not forge lines or steer the terminal."""
    return text if _BARE.fullmatch(text) else plain(json.dumps(text, ensure_ascii=False))
