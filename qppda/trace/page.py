"""A trace as one self-contained page. Its script draws everything from the trace's JSON."""

from __future__ import annotations

import json
from importlib.resources import files
from typing import Any

from qsim_core.output.console import plain
from qsim_core.output.page import Html, page

# In the order of their use: the last one calls the others.
_SCRIPTS = ("elements.js", "state.js", "plots.js", "stepping.js")


def to_html(trace: dict[str, Any]) -> str:
    """`trace` is what `qppda trace --json` prints."""
    # With "<" escaped, no name can end the element or open a comment in it.
    data = json.dumps(_printable(trace), separators=(",", ":")).replace("<", "\\u003c")
    parts = [_read("page.html"), f'<script type="application/json" id="trace">{data}</script>']
    script = "\n".join(map(_read, _SCRIPTS))
    return page(trace["title"], map(Html, parts), style=_read("page.css"), script=script)


def _read(name: str) -> str:
    return (files("qppda.trace") / "web" / name).read_text(encoding="utf-8")


def _printable(value: object) -> object:
    if isinstance(value, dict):
        return {plain(key): _printable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_printable(item) for item in value]
    return plain(value) if isinstance(value, str) else value
