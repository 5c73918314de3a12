"""A trace as text of at most 80 columns."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, groupby, takewhile
from typing import Any

from bob_client.display import counted
from qppda.trace.steps import Trace, TraceStep
from qsim_core.errors import InputError
from qsim_core.output.console import plain

WIDTH = 80
_INDENT = " " * 6
_MOST_LINES = 8  # of one state, unless all is asked for
_SHORT_RUN = 200  # steps; such a run shows its state after every loop
_BAR = 30


def lines_of(trace: Trace, *, everything: bool = False) -> Iterator[str]:
    yield from _opening(trace)
    steps = trace.steps if everything else _chosen(trace)
    shown: dict[tuple[str, ...], Any] = {}
    heading = None
    for step, following in zip(steps, [*steps[1:], steps[-1]], strict=True):
        # Alice loads her rows in the middle of a test, which is not worth two headings.
        is_aside = step.operation == "U_D" and following.is_test and following.kind == "hand-over"
        if heading != _heading(step) and not is_aside:
            heading = _heading(step)
            yield ""
            yield f"-- {heading} ".ljust(WIDTH, "-")
        yield from _sentence(step)
        registers = tuple(step.state["registers"])
        if registers and (everything or _shows_state(trace, step)):
            if shown.get(registers) != step.state:
                shown[registers] = step.state
                yield from _state(step, everything)
            elif step.kind == "operation":
                yield f"{_INDENT}  Here that changes nothing."
    if trace.distribution:
        yield ""
        yield from _odds(trace)
    if len(steps) < len(trace.steps):
        yield ""
        yield (
            f"That was {len(steps)} of {len(trace.steps)} steps. "
            "For others: --steps 5-9, --all, or --html FILE."
        )


def lines_of_steps(trace: Trace, numbers: Sequence[range]) -> Iterator[str]:
    """Only those steps, each with its whole state."""
    if (highest := max(part[-1] for part in numbers)) > len(trace.steps):
        raise InputError(f"--steps asks for step {highest}, and this run has {len(trace.steps)}")
    for number in chain(*numbers):
        step = trace.steps[number - 1]
        yield from _sentence(step)
        if step.kind == "result":
            yield from _odds(trace) if trace.distribution else ()
        elif step.kind in ("operation", "measurement") and step.state["registers"]:
            yield from _state(step, everything=True)


def _sentence(step: TraceStep) -> list[str]:
    return _wrapped(step.sentence, f"{step.index:>4}  ")


def _odds(trace: Trace) -> Iterator[str]:
    yield "The odds of each outcome, from the state before Bob measured:"
    yield f"{_INDENT}  m   rows    odds"
    for one in trace.distribution:
        figures = f"{one['outcome']:>3}  {one['count']:5.2f}  {one['probability']:6.1%}"
        yield f"{_INDENT}{figures}  {'#' * round(_BAR * one['probability'])}".rstrip()


def _heading(step: TraceStep) -> str:
    if step.loop is None:
        return step.paper_step
    return f"Loop {step.loop}: {step.paper_step.partition(':')[0]}"


def _opening(trace: Trace) -> Iterator[str]:
    setting = trace.setting
    hiding = f", noise {setting['noise']}" * bool(setting["noise"]) + ", masks" * setting["mask"]
    yield from _wrapped(
        f"{trace.title} (protocol {setting['protocol']}, precision {setting['precision']}{hiding}, "
        f"seed {setting['seed']})"
    )
    yield ""
    rows = counted(len(setting["rows"]), "row")
    yield f"Alice's {rows}, at the addresses that her secret shuffle gives them:"
    for address, row in enumerate(setting["by_address"]):
        mark = "  <- matches" if row["matches"] and setting["attacker"] != "Bob" else ""
        text = "blank (padding)" if row["label"] == "blank" else row["label"]
        yield from _wrapped(text + mark, f"{address:>4}  ")
    yield ""
    for note in trace.notes:
        yield from _wrapped(note)
    yield "A star, as in {a}*, marks a data word that is not flagged as a real row."


def _chosen(trace: Trace) -> list[TraceStep]:
    """Up to the first test, most steps. After it, what changes the first copy, and verdicts."""
    tested = next((step.loop for step in trace.steps if step.is_test), None)
    cheats = trace.setting["attacker"] is not None
    in_full = {1 + trace.setting["mask"], tested} | ({0} if cheats else set())
    # Loop 0 is empty. Its first hand-over back to Alice says why.
    idle = next(
        (s for s in trace.steps if (s.loop, s.party, s.kind) == (0, "Bob", "hand-over")), None
    )
    chosen = []
    for step in trace.steps:
        is_twin = step.copy == 2 and not (step.is_test or (cheats and step.loop in in_full))
        if step.loop is None:
            keep = not is_twin and step.kind != "hand-over"
            keep &= step.is_test or step.operation != "U_D"
        elif step.loop in in_full:
            keep = not is_twin
        elif step.kind == "verdict":
            keep = True
        else:
            keep = not (
                is_twin or step.is_test or step.kind == "hand-over" or step.operation == "U_D"
            )
            keep &= not cheats or step.kind == "measurement"
        if keep or step is idle:
            chosen.append(step)
    return chosen


def _shows_state(trace: Trace, step: TraceStep) -> bool:
    if step.kind in ("hand-over", "verdict", "result"):
        return False
    if step.kind == "measurement" and step.party == "Alice":
        return False
    if step.is_test:
        if step.copy == 2 and step.operation.startswith("U_"):
            return False
        return step.copy != 2 or step.operation != "prepare test"
    if trace.setting["attacker"] == "Bob":
        return step.loop == 0 and step.operation != "prepare"
    if step.loop is None:
        return step.operation in ("prepare", "Fourier")
    is_short = len(trace.steps) < _SHORT_RUN
    return step.loop == 1 + trace.setting["mask"] or (is_short and step.operation == "G")


def _state(step: TraceStep, everything: bool) -> Iterator[str]:
    names, terms = step.state["registers"], step.state["terms"]
    holders = [(who, [*own]) for who, own in groupby(names, step.holders.get)]
    heading = "; ".join(
        f"{who + ' holds ' if who else ''}{''.join(f'|{name}>' for name in own)}"
        for who, own in holders
    )
    yield from _wrapped(heading, _INDENT + "  ", keep="|")
    grid = None if step.state["omitted"] else _grid(names, terms)
    lines = grid or [f"{_number(term['amplitude'])} {_ket(term['ket'])}" for term in terms]
    most = len(lines) if everything or grid else _MOST_LINES
    for line in lines[:most]:
        yield from _wrapped(line, _INDENT + "    ", keep="|")
    if more := len(lines[most:]) + step.state["omitted"]:
        yield f"{_INDENT}    and {counted(more, 'more term')}"


def _grid(names: Sequence[str], terms: Sequence[Mapping[str, Any]]) -> list[str] | None:
    """A column for each value of the leading control registers, if that is shorter and fits."""
    controls = len([*takewhile(lambda name: name.startswith("control"), names)])
    if not controls:
        return None
    cells = {
        (_ket(t["ket"][:controls]), _ket(t["ket"][controls:])): _number(t["amplitude"])
        for t in terms
    }
    columns = sorted({column for column, _ in cells})
    by_value = sorted(terms, key=lambda term: term["values"][controls:])
    rows = list(dict.fromkeys(_ket(term["ket"][controls:]) for term in by_value))
    width = max(map(len, [*cells.values(), *columns]))
    lines = [" ".join(column.rjust(width) for column in columns)]
    lines += [
        " ".join(cells.get((column, row), "0").rjust(width) for column in columns) + f"  {row}"
        for row in rows
    ]
    fits = max(len(plain(line)) for line in lines) + len(_INDENT) + 4 <= WIDTH
    return lines if fits and len(lines) < len(terms) else None


def _ket(labels: Sequence[str]) -> str:
    return "".join(f"|{label}>" for label in labels)


def _number(amplitude: Sequence[float]) -> str:
    real, imaginary = (round(part, 2) + 0.0 for part in amplitude)
    if not imaginary:
        return f"{real:+.2f}"
    return f"{real:+.2f}{imaginary:+.2f}i" if real else f"{imaginary:+.2f}i"


def _wrapped(text: str, first: str = "", keep: str = "") -> list[str]:
    """With `keep`, a line that fits stays as it is, and a longer one breaks before that sign."""
    text, rest = plain(text), " " * len(first)
    if not keep:
        return textwrap.wrap(
            text, WIDTH, initial_indent=first, subsequent_indent=rest, break_on_hyphens=False
        )
    lines, prefix = [], first
    while len(prefix) + len(text) > WIDTH:
        room = WIDTH - len(prefix)
        cut = max(text.rfind(keep, 1, room + 1), 0) or room
        lines.append(prefix + text[:cut].rstrip())
        text, prefix = text[cut:], rest + " " * 6
    return [*lines, prefix + text]
