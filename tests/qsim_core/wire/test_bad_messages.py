"""Damaged sessions in both directions, and floods against a real daemon."""

import json
import os
import subprocess
import sys
from itertools import islice, repeat

import grpc
import pytest

import bob_client
from qsim_core.errors import ProtocolError
from qsim_core.proto.v1 import session_pb2 as wire
from qsim_core.proto.v1.transport_pb2 import Frame
from qsim_core.transport.settings import ALICE_SERVICE, FRAME_BYTES, METHOD
from qsim_core.wire import flat
from qsim_core.wire.lists import split_lists
from qsim_core.wire.messages import parse
from tools import fuzz_decoder as fuzz

CASES = 400


def test_damage_ends_in_a_stated_error_under_a_memory_cap():
    """A finding is any other error, a logged fault, a NumPy warning or an unserved bystander."""
    child = subprocess.run(
        [sys.executable, fuzz.__file__, "--seeded", str(CASES)],
        env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert child.returncode == 0, child.stderr
    outcomes = json.loads(child.stdout)
    assert "finding" not in outcomes, child.stderr
    assert sum(outcomes.values()) == CASES
    assert min(outcomes["Alice: KIND_PROTOCOL"], outcomes["Bob: ProtocolError"]) > CASES / 4


@pytest.mark.parametrize("name", fuzz.SCRIPTS)
def test_undamaged_replays_are_accepted(name):
    moves, answers = fuzz.record(name)
    assert fuzz.against_alice(name, moves) == fuzz.against_bob(name, answers) == "accepted"


def test_the_recordings_hold_every_part_of_the_encoding():
    used = {
        f"{part.DESCRIPTOR.name}.{field.name}"
        for name in fuzz.SCRIPTS
        for kind, messages in zip(
            (wire.BobMessage, wire.AliceMessage), fuzz.record(name), strict=True
        )
        for message in messages
        for part in fuzz.parts(kind.FromString(message))
        for field, _ in part.ListFields()
    }
    assert used >= {
        *("Factor.sparse", "Factor.classes", "Factor.walk", "HandOver.dropped", "Turn.repeat"),
        *("ClassState.partition", "ClassState.partition_of", "Site.link", "Column.frame"),
        *("Table.masks", "Table.lengths", "Table.entries"),
        *("Factor.faulty", "FaultyState.classes", "FaultyState.signs", "FaultyState.constant"),
    }


def test_the_recordings_hold_every_part_of_the_flat_encoding():
    ways, edits = set(), set()
    for name in fuzz.SCRIPTS:
        for kind, messages in zip(
            (wire.BobMessage, wire.AliceMessage), fuzz.record(name), strict=True
        ):
            for part in filter(None, [fuzz.flat_part(kind.FromString(m)) for m in messages]):
                assert fuzz.SCRIPTS[name].is_flat
                numbers = iter(split_lists(part.flat)[0])
                list(islice(numbers, next(numbers)))  # the dropped factors
                for _ in range(next(numbers)):
                    _, way = islice(numbers, 2)
                    ways.add(way)
                    if way == flat.EDITS:
                        edits.update(islice(numbers, next(numbers)))
                    elif way in (flat.TERMS, flat.REPEAT):
                        list(islice(numbers, 2 * next(numbers)))  # the slots
                    if way == flat.TERMS:
                        list(islice(numbers, next(numbers)))  # the columns
    assert ways == {flat.EDITS, flat.TERMS, flat.REPEAT, flat.PROTOBUF, flat.SIGNS}
    assert edits == {flat.LOADED, flat.FLIPS, flat.REFLECT, flat.PARITY}


@pytest.mark.parametrize(("field", "entry"), [("factors", {}), ("pieces", {}), ("dropped", 999)])
def test_a_flood_of_fields_is_stopped_before_parsing(field, entry):
    message = wire.BobMessage(move={"hand_over": {field: [entry] * 300_000}})
    with pytest.raises(ProtocolError, match="too many fields"):
        parse(wire.BobMessage, message.SerializeToString())


def test_a_long_welcome_is_no_flood():
    message = wire.AliceMessage(welcome=wire.Welcome(items=[f"item {n}" for n in range(80_000)]))
    assert parse(wire.AliceMessage, message.SerializeToString()) == message


@pytest.mark.parametrize("data", [b"\xff", b"\x0b", b"\x1a\xff\x7f"])
def test_long_rubbish(data):
    with pytest.raises(ProtocolError):
        parse(wire.BobMessage, data * 600_000)


def test_a_daemon_outlives_oversized_and_endless_frames(start_alice, tmp_path):
    (tmp_path / "baskets.dat").write_text("1 2\n1\n2 3\n")
    alice = start_alice(tmp_path / "baskets.dat")
    oversized = [Frame(data=bytes(2 * FRAME_BYTES)).SerializeToString()]
    endless = repeat(Frame(data=bytes(FRAME_BYTES), more=True).SerializeToString())
    with grpc.insecure_channel(alice.address, [("grpc.enable_http_proxy", 0)]) as channel:
        for frames in (oversized, endless):
            call = channel.stream_stream(f"/{ALICE_SERVICE}/{METHOD}")(iter(frames), timeout=60)
            assert call.code() == grpc.StatusCode.RESOURCE_EXHAUSTED
    with bob_client.connect(alice.address) as bob:
        assert bob.search(["1"]).found
    assert "Traceback" not in alice.log()
