"""A trace as one self-contained page, drawn from its JSON alone."""

from __future__ import annotations

from typing import Any

from qsim_core.output.page import page, paragraph


def to_html(trace: dict[str, Any]) -> str:
    return page(trace["title"], [paragraph(step["sentence"]) for step in trace["steps"]])
