"""Each side of a recorded session of the release, played to today's other side.

A recording cannot react. So these sessions have no tests and no noise, their count is exact for any
coins, and today's messages are compared by meaning, not by bytes. test_peers.py covers the rest.
"""

import json
from contextlib import closing

import pytest

from alice_server import Alice, Dataset
from bob_client import connect
from qsim_core.proto.v1.session_pb2 import AliceMessage, BobMessage
from tests.conftest import RELEASED

pytestmark = [
    pytest.mark.parametrize("protocol", ["paper", "hardened"]),
    pytest.mark.parametrize("seed", range(4)),
]


def recording(protocol):
    found = json.loads((RELEASED / f"session-{protocol}.json").read_text())
    pairs = [[bytes.fromhex(each[who]) for who in ("bob", "alice")] for each in found["exchanges"]]
    return Dataset.from_baskets(found["baskets"]), found["count"], pairs


class RecordedAlice:
    def __init__(self, pairs):
        self.pairs = list(pairs)

    def open_session(self, client=None):
        return self

    @property
    def finished(self):
        return not self.pairs

    def reply(self, message):
        recorded, answer = self.pairs.pop(0)
        now, then = BobMessage.FromString(message), BobMessage.FromString(recorded)
        assert now.WhichOneof("body") == then.WhichOneof("body")
        for meaning in (
            lambda said: said.hello.version,
            lambda said: (said.start.lanes, said.start.control_qubits),
            lambda said: said.move.number,
        ):
            assert meaning(now) == meaning(then)
        return answer

    def close(self):
        pass


def test_bob_counts_with_the_recorded_alice(protocol, seed):
    dataset, count, pairs = recording(protocol)
    alice = RecordedAlice(pairs)
    with connect(alice, seed=seed, retries=0) as bob:
        assert bob.count(**count).count == pytest.approx(dataset.count(["tea"]), abs=0.5)
    assert alice.finished


def meaning(answer):
    said = AliceMessage.FromString(answer)
    welcome, turn = said.welcome, said.turn
    return (
        (said.WhichOneof("body"), said.failure.reason),
        (welcome.version, welcome.rows, list(welcome.items), welcome.protocol),
        (turn.number, turn.step, turn.loop, turn.copy, turn.repeat),
        [list(piece.widths) for piece in turn.hand_over.pieces[:1]],
    )


def test_alice_serves_the_recorded_bob(protocol, seed):
    dataset, _, pairs = recording(protocol)
    alice = Alice(dataset, test_probability=0, protocol=protocol, seed=seed)
    with closing(alice.open_session()) as session:
        for message, answer in pairs:
            assert meaning(session.reply(message)) == meaning(answer)
        assert session.finished
