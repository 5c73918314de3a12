"""Replays honest sessions with damaged messages, against Alice and against Bob.

    python tools/fuzz_decoder.py --seeded 1000          random damage; prints the outcomes as JSON
    python tools/fuzz_decoder.py -max_total_time=180    guided by coverage; needs atheris

Each session is recorded in the flat encoding and in that of version 1. A case is a string of bytes
that chooses the session, the victim and the damage.
"""

from __future__ import annotations

import gc
import importlib
import json
import logging
import random
import resource
import sys
import traceback
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from functools import cache
from types import FunctionType
from typing import Any, NamedTuple, TypeVar
from unittest import mock

import numpy as np

import bob_client
from alice_server import Alice, Dataset
from qsim_core.errors import CheatingError, InputError, ProtocolError, RefusedError
from qsim_core.proto.v1 import session_pb2 as wire
from qsim_core.transport.link import ANONYMOUS, Responder
from qsim_core.wire.lists import join_lists, split_lists

MEMORY_CAP = 3 << 30
Option = TypeVar("Option")

_SMALL = Dataset.from_baskets([["a", "b"], ["a"], ["b", "c"], ["a", "b", "c"], ["c"]])
_WIDE = Dataset.from_baskets([["a", "b"]] + [[f"x{row}", f"y{row}"] for row in range(34)])
_STATED = (ProtocolError, RefusedError, CheatingError)
_NUMBERS = (0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 26, 63, 64, 65, 1 << 20, (1 << 32) - 1)
_FLOATS = (0.0, 1.0, -1.0, 0.5, 1e200, float("inf"), float("nan"))


class Script(NamedTuple):
    """An honest session to record: Alice's data and Bob's job."""

    dataset: Dataset
    job: Callable[[bob_client.Connection], object]
    is_flat: bool = True
    link_error: float = 0.0


SCRIPTS = {
    "count": Script(_SMALL, lambda bob: bob.count(["a", "b"], precision=2, runs=4, noise=1)),
    "mask": Script(_SMALL, lambda bob: bob.count(["a"], precision=1, runs=2, mask=True)),
    "walk": Script(_SMALL, lambda bob: bob.search(["a"], method="walk", doubt=0.3)),
    "sparse": Script(_WIDE, lambda bob: bob.count(["a"], precision=2, runs=2, noise=0)),
    "errors": Script(
        _SMALL, lambda bob: bob.count(["a"], precision=2, runs=3, noise=0), link_error=0.01
    ),
}
SCRIPTS |= {f"{name}, version 1": s._replace(is_flat=False) for name, s in SCRIPTS.items()}


class Choices:
    """Reads a case's bytes as a series of choices."""

    def __init__(self, case: bytes) -> None:
        self._bytes = iter(case)

    def below(self, count: int) -> int:
        value = next(self._bytes, 0)
        if count > 256:
            value = 256 * value + next(self._bytes, 0)
        return value % count

    def pick(self, options: Sequence[Option]) -> Option:
        return options[self.below(len(options))]


class StandIn:
    """An Alice whose answers come from a function."""

    finished = False

    def __init__(self, answer: Callable[[bytes], bytes]) -> None:
        self._answer = answer

    def open_session(self, client: str = ANONYMOUS) -> Responder:
        return self

    def reply(self, message: bytes, /) -> bytes:
        return self._answer(message)

    def close(self) -> None:
        pass


def new_alice(name: str) -> Alice:
    with mock.patch("qsim_core.quantum.table._ALWAYS_DENSE_BYTES", 0):
        script = SCRIPTS[name]
        return Alice(script.dataset, test_probability=0.2, link_error=script.link_error, seed=1)


def run_bob(name: str, answer: Callable[[bytes], bytes]) -> None:
    as_old_bob = mock.patch("bob_client.network.session.FEATURE_FLAT", "unknown")
    with (
        nullcontext() if SCRIPTS[name].is_flat else as_old_bob,
        bob_client.connect(StandIn(answer), seed=2, retries=0) as bob,
    ):
        SCRIPTS[name].job(bob)


@cache
def record(name: str) -> tuple[list[bytes], list[bytes]]:
    """Bob's messages and Alice's. Both parties are seeded, so either side can be replayed."""
    session = new_alice(name).open_session()
    moves, answers = [], []

    def relay(message: bytes) -> bytes:
        moves.append(message)
        answers.append(session.reply(message))
        return answers[-1]

    run_bob(name, relay)
    return moves, answers


def against_alice(name: str, messages: Sequence[bytes]) -> str:
    alice, outcome = new_alice(name), "accepted"
    session = alice.open_session("bad")
    for message in messages:
        answer = wire.AliceMessage.FromString(session.reply(message))
        if answer.HasField("failure"):
            outcome = wire.Failure.Kind.Name(answer.failure.kind)
        if session.finished:
            break
    session.close()
    assert outcome != "KIND_INTERNAL"
    other = alice.open_session("good")
    for message in record(name)[0]:
        answer = wire.AliceMessage.FromString(other.reply(message))
        assert not answer.HasField("failure"), "another client is no longer served"
        if answer.turn.step == wire.STEP_ORACLE:
            break
    other.close()
    alice.close()
    return outcome


def against_bob(name: str, messages: Sequence[bytes]) -> str:
    answers = iter(messages)
    try:
        run_bob(name, lambda _: next(answers, b""))
    except _STATED as error:  # A job wraps it in an IncompleteError of the same kind.
        return next(kind.__name__ for kind in _STATED if isinstance(error, kind))
    except InputError:
        if messages[0] == record(name)[1][0]:  # Another Welcome may well lack his items.
            raise
        return "InputError"
    return "accepted"


def parts(message: Any) -> Iterator[Any]:
    yield message
    for field, value in message.ListFields():
        if field.message_type and not field.message_type.GetOptions().map_entry:
            for part in value if hasattr(value, "add") else [value]:
                yield from parts(part)


def changed(value: Any, choices: Choices) -> Any:
    if isinstance(value, bool):
        return not value
    if isinstance(value, int):
        near = [(value + step) % (1 << 32) for step in (-4, -2, -1, 1, 2, 4, 8, 16)]
        return choices.pick(choices.pick([near, _NUMBERS]))
    if isinstance(value, float):
        return choices.pick(_FLOATS)
    if isinstance(value, str):
        return choices.pick(["", "a", value * 2, "\x1b[2J"])
    at = choices.below(len(value) or 1)
    word, byte = at & ~7, bytes([choices.below(16)])
    number = np.float64(choices.pick(_FLOATS)).tobytes()
    resized = [b"", byte, value[:at], value * 2, value[8:] + value[:8], bytes(len(value))]
    edited = [value[:at] + byte + value[at + 1 :], value[:word] + number + value[word + 8 :]]
    return choices.pick(resized + 2 * edited)


def damage_field(message: Any, donor: Any, choices: Choices) -> None:
    part = choices.pick(list(parts(message)))
    field = choices.pick(part.DESCRIPTOR.fields or message.DESCRIPTOR.fields)
    part = part if part.DESCRIPTOR.fields else message
    value, how = getattr(part, field.name), choices.below(6)
    spares = [p for p in parts(donor) if p.DESCRIPTOR is field.message_type]
    if how == 0:
        part.ClearField(field.name)
    elif hasattr(value, "keys"):
        key = choices.pick(sorted(value) or [1])
        value[changed(key, choices) if how == 1 else key] = changed(value.get(key, b""), choices)
    elif hasattr(value, "append"):
        if how == 1:
            value.reverse()
        elif how == 2 and value:
            del value[choices.below(len(value))]
        elif field.message_type:
            value.add().CopyFrom(choices.pick([*spares, *value[:-1]] or value))
        elif how == 3 or not value:
            value.append("a" if field.type == field.TYPE_STRING else choices.below(32))
        else:
            at = choices.below(len(value))
            value[at] = changed(value[at], choices)
    elif field.message_type:
        value.CopyFrom(choices.pick(spares or [type(value)()]))
    elif field.enum_type:
        setattr(part, field.name, choices.below(4))
    else:
        setattr(part, field.name, changed(value, choices))


def flat_part(message: Any) -> Any:
    """The turn or move that holds a flat hand-over, if there is one."""
    return next((part for part in parts(message) if getattr(part, "flat", None)), None)


def damage_flat(data: bytes, donor: bytes, choices: Choices) -> bytes:
    """Keeps the outer layer whole, so that the damage reaches the checks behind it."""
    ours, theirs = split_lists(data), split_lists(donor)
    lists: list[list[Any]] = [list(ours[0]), list(ours[1])]
    which = choices.below(2) if ours[1] else 0
    entries, spares = lists[which], theirs[which] or ours[which]
    at, how = choices.below(len(entries)), choices.below(8)
    if how == 0:
        entries.insert(at, choices.pick(spares))
    elif how == 1:
        entries[at] = choices.pick(spares)
    elif how == 2 and len(entries) > 1:
        del entries[at]
    else:
        entries[at] = changed(entries[at], choices)
    return join_lists(*lists)


def damage(message: Any, donor: Any, choices: Choices) -> None:
    times, flat = choices.pick([1, 1, 2, 3]), flat_part(message)
    if flat is not None and choices.below(2 if flat.hand_over.factors else 8):
        spare = (flat_part(donor) or flat).flat
        for _ in range(times):
            flat.flat = damage_flat(flat.flat, spare, choices)
    else:
        for _ in range(times):
            damage_field(message, donor, choices)


def run_case(case: bytes) -> str:
    """The victim and the outcome. Any exception is a finding."""
    choices = Choices(case)
    name, side = choices.pick(list(SCRIPTS)), choices.below(2)
    messages = list(record(name)[side])
    kind: Any = wire.AliceMessage if side else wire.BobMessage
    at, other = choices.below(len(messages)), choices.below(len(messages))
    how = choices.below(16)
    if how == 0:
        messages[at], messages[other] = messages[other], messages[at]
    elif how == 1:
        messages[at] = changed(messages[at], choices)
    else:
        message = kind.FromString(messages[at])
        damage(message, kind.FromString(messages[other]), choices)
        messages[at] = message.SerializeToString(deterministic=True)
    if side:
        return f"Bob: {against_bob(name, messages)}"
    return f"Alice: {against_alice(name, messages)}"


class _Faults(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.ERROR)
        self.seen: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.seen.append(self.format(record))


def main() -> None:
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_CAP, MEMORY_CAP))
    warnings.simplefilter("error", RuntimeWarning)
    faults, outcomes = _Faults(), Counter[str]()
    logging.getLogger().addHandler(faults)

    def attempt(case: bytes) -> None:
        try:
            outcomes[run_case(case)] += 1
        except Exception:
            faults.seen.append(traceback.format_exc())
        if faults.seen:
            outcomes["finding"] += 1
            print(f"finding {case.hex()}", *faults.seen, sep="\n", file=sys.stderr)
            faults.seen.clear()

    if sys.argv[1:2] == ["--seeded"]:
        for seed in range(int(sys.argv[2])):
            attempt(random.Random(seed).randbytes(40))
        print(json.dumps(outcomes, sort_keys=True))
        return
    atheris = importlib.import_module("atheris")
    for thing in gc.get_objects():
        if type(thing) is FunctionType and str(thing.__module__).startswith("qsim_core."):
            atheris.instrument_func(thing)
    atheris.Setup([sys.argv[0], "-max_len=40", "-len_control=0", *sys.argv[1:]], attempt)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
