import pytest

import bob_client
from alice_server import Alice, Dataset, Limits
from qsim_core.errors import InputError, ProtocolError
from qsim_core.proto.v1 import session_pb2 as wire

ITEMS = ["aubergine", "beetroot", "courgette"]
DATASET = Dataset.from_baskets([ITEMS, ITEMS[:2], ITEMS[:2], ITEMS[2:], ITEMS[:1]])
HELLO = wire.BobMessage(hello=wire.Hello(version=1))


def say(session, message):
    data = message if isinstance(message, bytes) else message.SerializeToString()
    return wire.AliceMessage.FromString(session.reply(data))


def start(lanes=1, control_qubits=2):
    return wire.BobMessage(start=wire.Start(lanes=lanes, control_qubits=control_qubits))


class Tapped:
    """An Alice whose incoming messages are recorded, and may be rewritten."""

    def __init__(self, alice, rewrite=lambda message: message):
        self.alice, self.rewrite, self.heard = alice, rewrite, []

    def open_session(self):
        session = self.alice.open_session()
        reply = session.reply

        def tapped(message):
            self.heard.append(message)
            return reply(self.rewrite(message))

        session.reply = tapped
        return session


@pytest.mark.parametrize(
    ("messages", "cause"),
    [
        ([b"\xff\xff\xff"], "not part of this protocol"),
        ([b""], "out of turn"),
        ([start()], "out of turn"),
        ([HELLO, HELLO], "out of turn"),
        ([HELLO, wire.BobMessage(move=wire.Move(number=1))], "out of turn"),
        ([HELLO, start(), start()], "out of turn"),
        ([HELLO, start(), wire.BobMessage(move=wire.Move(number=7))], "out of turn"),
        ([HELLO, start(), wire.BobMessage(move=wire.Move(number=1))], "wrong widths"),
        ([HELLO, start(lanes=0)], "at least one lane"),
        ([wire.BobMessage(hello=wire.Hello(version=2))], "version 2"),
    ],
)
def test_a_bad_message_ends_that_session_only(messages, cause):
    alice = Alice(DATASET, seed=1)
    with bob_client.connect(alice, seed=1) as bystander:
        session = alice.open_session()
        failure = [say(session, message) for message in messages][-1].failure
        assert failure.kind == wire.Failure.KIND_PROTOCOL
        assert cause in failure.reason
        assert session.finished
        assert bystander.count(ITEMS[:2], precision=5).count == 3


@pytest.mark.parametrize("request_", [start(lanes=5), start(control_qubits=4)])
def test_limits_are_enforced_on_a_client_that_ignores_them(request_):
    session = Alice(DATASET, limits=Limits(max_precision=3, max_lanes=4)).open_session()
    say(session, HELLO)
    assert say(session, request_).failure.kind == wire.Failure.KIND_REFUSED
    assert say(session, start(4, 3)).turn.step == wire.STEP_PREPARE


def test_a_state_of_the_wrong_norm_is_rejected(monkeypatch):
    monkeypatch.setattr("bob_client.network.session.FEATURE_FLAT", "unknown")  # as an old Bob

    def halve(data):
        message = wire.BobMessage.FromString(data)
        for factor in message.move.hand_over.factors:
            if factor.classes.on:
                factor.classes.on = bytes(len(factor.classes.on))
        return message.SerializeToString()

    with (
        bob_client.connect(Tapped(Alice(DATASET, seed=1), halve), seed=1) as bob,
        pytest.raises(ProtocolError, match="norm"),
    ):
        bob.count(ITEMS[:1], precision=3)


def heard_for(items, without=()):
    alice = Tapped(Alice(DATASET, test_probability=0, seed=1))
    with bob_client.connect(alice, seed=2) as bob:
        bob.count(items, without, precision=4, noise=0)
    return alice.heard


def test_nothing_that_bob_sends_holds_a_name_or_a_predicate():
    heard = heard_for(ITEMS[:2])
    assert len(heard) > 64
    assert not any(item.encode() in message for item in ITEMS for message in heard)
    # Different predicates that match the same rows give the same bytes, so none was sent.
    assert heard == heard_for(ITEMS[1:2])
    assert heard != heard_for(ITEMS[:1])


@pytest.mark.parametrize("probability", [-0.1, 0.51, float("nan")])
def test_the_test_probability_is_checked(probability):
    with pytest.raises(InputError, match=r"from 0 to 0\.5"):
        Alice(DATASET, test_probability=probability)
