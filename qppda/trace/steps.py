"""From a played run to a trace: its steps, and the document that holds them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from alice_server.protocol.run import TEST_NAMES
from alice_server.protocol.variants import protocol_name
from qppda.trace.playing import Played
from qppda.trace.recording import MEASUREMENTS, Event
from qppda.trace.sentences import GATES, Narrator
from qppda.trace.states import State, tidy, word_label
from qsim_core.protocol.turns import Step

FORMAT = "qppda-trace"
VERSION = 1

_KINDS = {
    "hand-over": "hand-over",
    "verdict": "verdict",
    "abort": "verdict",
    **dict.fromkeys(MEASUREMENTS, "measurement"),
}
_PARTS = {
    Step.PREPARE: "Algorithm 1: preparation",
    Step.ORACLE: "GroverIteration({}): function",
    Step.DIFFUSE: "GroverIteration({}): reflection",
    Step.FLAG: "Algorithm 1: flag",
    Step.RESULT: "Algorithm 1: read-out",
}


@dataclass(frozen=True)
class TraceStep:
    """One thing that a party does, and the state after it. docs/trace.md describes the fields."""

    index: int
    party: str
    kind: str
    operation: str
    paper_step: str
    loop: int | None
    copy: int | None
    is_test: bool
    sentence: str
    holders: dict[str, str]
    state: dict[str, Any]
    rotation: dict[str, Any] | None


@dataclass(frozen=True)
class Trace:
    """One run, step by step. docs/trace.md describes the fields."""

    title: str
    setting: dict[str, Any]
    notes: list[str]
    steps: list[TraceStep]
    distribution: list[dict[str, Any]]
    outcome: int | None
    outcomes: list[int]
    verdict: str | None

    def to_dict(self) -> dict[str, Any]:
        return {"format": FORMAT, "version": VERSION, **asdict(self)}


def trace_of(played: Played, notes: Sequence[str]) -> Trace:
    setting, alice = played.setting, played.alice
    items, addresses = setting.dataset.items, alice.table.size
    words = played.words()
    wanted = sum(1 << item for item in setting.query.present) | alice.shape.real_row
    excluded = sum(1 << item for item in setting.query.absent)
    matches = [word & (wanted | excluded) == wanted for word in words]
    counts = [
        tidy(addresses * math.cos(math.pi * outcome / 2**setting.precision) ** 2)
        for outcome in range(1 << setting.precision)
    ]
    outcomes = played.readings.outcomes[0].tolist() if played.counting and played.readings else []
    query = setting.spell(setting.query)
    title = f"Counting {query}" + (
        f", under attack by {setting.attack_name}" if setting.attack else ""
    )
    described = {
        "protocol": protocol_name(setting.protocol),
        "attack": setting.attack_name,
        "attacker": setting.attack and ("Bob" if setting.bob_cheats else "Alice"),
        "noise": setting.hiding.noise,
        "mask": setting.hiding.mask,
        "precision": setting.precision,
        "test_probability": None if played.is_steered else alice.test_probability,
        "seed": played.seed,
        "query": query,
        "items": list(items),
        "rows": [
            [item for item, rows in zip(items, setting.dataset.members, strict=True) if row in rows]
            for row in range(setting.dataset.rows)
        ],
        "addresses": addresses,
        "matching": sum(matches),
        "by_address": [
            {"label": word_label(word, items), "matches": match}
            for word, match in zip(words, matches, strict=True)
        ],
    }
    return Trace(
        f"Bob's attack {setting.attack_name}" if setting.bob_cheats else title,
        described,
        list(notes),
        _steps(played, matches, [counts[outcome] for outcome in outcomes]),
        _distribution(played, counts) if outcomes else [],
        outcomes[0] if outcomes else None,
        outcomes,
        played.verdict,
    )


def _steps(played: Played, matches: list[bool], samples: list[float]) -> list[TraceStep]:
    narrator, items = Narrator(played), played.setting.dataset.items
    theta = tidy(math.asin(math.sqrt(sum(matches) / len(matches))))
    steps: list[TraceStep] = []
    previous, state = None, State((), {})
    for events in _grouped(played.recording.events):
        event = events[-1]
        operation, sentence = narrator.tell(events, previous)
        state = event.state if event.state.tags else state
        if event.name == "discard":
            state = State((), {})
        tags = [tag for one in events for tag in one.tags]
        step, loop, is_judging = event.place
        if event.turn is not None and event.turn.step is Step.RESULT:
            step = Step.RESULT
        is_test = is_judging or any(tag.is_test for tag in (*tags, *state.tags))
        copies = {tag.copy + 1 for tag in tags if tag.copy is not None}
        is_turning = played.counting and not (event.party == "Bob" and step is Step.RESULT)
        branches = state.branches(matches) if is_turning else None
        kind = _KINDS.get(event.name, "operation")
        steps.append(
            TraceStep(
                len(steps) + 1,
                event.party,
                kind,
                operation,
                TEST_NAMES[step] if is_test and step in TEST_NAMES else _PARTS[step].format(loop),
                loop if step in (Step.ORACLE, Step.DIFFUSE) else None,
                copies.pop() if len(copies) == 1 else None,
                is_test,
                sentence,
                event.holders,
                state.to_dict(items),
                {"branches": branches, "theta": theta} if branches else None,
            )
        )
        previous = event
    ending = replace(
        steps[-1],
        index=len(steps) + 1,
        party="Bob",
        kind="result",
        operation="result",
        paper_step="Algorithm 1: result",
        loop=None,
        copy=None,
        is_test=False,
        sentence=narrator.ending(samples),
        rotation=None,
    )
    return [*steps, ending]


def _grouped(events: Sequence[Event]) -> Iterator[list[Event]]:
    """Gates in a row on one copy make one step. Discarding what was just measured makes none."""
    group: list[Event] = []
    for event in events:
        if event.name == "discard" and (
            event.place.is_judging
            or (group and set(event.tags) <= set(group[-1].tags) and group[-1].name == "measure")
        ):
            continue
        if group and not _continues(group, event):
            yield group
            group = []
        group.append(event)
    yield group


def _continues(group: Sequence[Event], event: Event) -> bool:
    last = group[-1]
    if last.party != event.party or last.name not in GATES or last.place != event.place:
        return False
    if event.name in ("xor", "flag", "rotate"):
        return all(one.name == "allocate" for one in group)
    copies = {
        (t.copy, t.is_test) for one in (*group, event) for t in one.tags if t.copy is not None
    }
    return event.name in GATES and len(copies) <= 1


def _distribution(played: Played, counts: list[float]) -> list[dict[str, Any]]:
    """The odds of the first copy's outcome, from the state before Bob measures any of it."""
    assert played.counting is not None
    events, readout = played.recording.events, int(played.counting.strategy.readout[0])
    *_, fourier, _ = (event for event in events if event.name == "fourier")
    (control,) = fourier.tags
    # He measures the flag before the transform, and the odds differ with what it shows.
    state = next(
        event.before
        for event in events
        if event.party == "Bob" and event.name != "reflect"
        if event.before and control in event.before.tags
    )
    odds = state.fourier_odds(control, readout)
    return [
        {"outcome": outcome, "count": count, "probability": tidy(odds[outcome])}
        for outcome, count in enumerate(counts)
    ]
