"""A client who breaks the sealed channel's rules, against a channel that the test starts."""

import gc
import logging
import random
import weakref
from contextlib import ExitStack, closing, suppress

import numpy as np
import pytest

import bob_client
from alice_server import Alice, Dataset
from alice_server.policy.ledger import Ledger
from alice_server.protocol.database import build_table
from alice_server.protocol.run import AliceRun
from qppda.channel.batch import TOO_LARGE
from qppda.channel.host import Channel
from qsim_core.errors import PeerError, ProtocolError, QppdaError, RefusedError
from qsim_core.proto.v1.channel_pb2 import ChannelReply, ChannelRequest, Join, Open, Operation, Work
from qsim_core.quantum.coins import Coins
from qsim_core.quantum.lanes import Lanes
from qsim_core.sealed.link import ChannelLink
from qsim_core.sealed.remote_lab import MAX_OPERATIONS, RemoteLab
from qsim_core.sim import limits
from qsim_core.transport.address import Address
from qsim_core.transport.link import ANONYMOUS, MemoryLink
from qsim_core.transport.server import GrpcServer
from qsim_core.transport.settings import CHANNEL_SERVICE
from qsim_core.wire.tables import write_table

DATASET = Dataset.from_baskets([["a", "b"], ["a"], ["b"], ["c"], ["a", "c"]])
TABLE = build_table(DATASET, Coins(1))
LANES = 2
OFFSETS = np.zeros(LANES, np.uint64)


class Parties(ExitStack):
    """A job in Bob's turn. He holds an address and a data register, as handles 1 and 2."""

    def __init__(self, channel):
        super().__init__()
        self.alice_link, self.bob_link = (
            self.enter_context(closing(ChannelLink(channel, None))) for _ in range(2)
        )
        request = ChannelRequest(open=Open(lanes=LANES))
        write_table(TABLE, request.open.table)
        self.ticket = self.alice_link.ask(request).ticket
        self.bob_link.ask(ChannelRequest(join=Join(ticket=self.ticket)))
        self.alice, self.bob = RemoteLab(self.alice_link, LANES), RemoteLab(self.bob_link, LANES)
        address, data, self.kept = self.alice.allocate(TABLE.address_qubits, TABLE.width, 1)
        self.alice.hadamard(address)
        self.alice.lookup(TABLE, address, data, OFFSETS)
        self.alice.pass_on([address, data])
        self.alice._flush()
        self.held, _ = self.bob.wait()

    def send(self, *operations, **fields):
        return self.bob_link.ask(ChannelRequest(work=Work(operations=operations, **fields)))

    def still_works(self):
        self.bob.measure(*self.held)
        self.bob.pass_on(self.held)
        self.bob._flush()
        address, data = self.alice.wait()[0]
        self.alice.lookup(TABLE, address, data, OFFSETS)
        return not self.alice.measure(data)[0].any()


@pytest.fixture(scope="module")
def address():
    channel = Channel()
    with GrpcServer(channel, Address("127.0.0.1", 0), service=CHANNEL_SERVICE) as server:
        yield str(server.address)
        channel.cut_off()


def measure(*handles):
    return Operation(kind=Operation.KIND_MEASURE, registers=handles)


def allocate(*widths):
    return Operation(kind=Operation.KIND_ALLOCATE, numbers=widths, arrays=[b""])


DISCARD = Operation(kind=Operation.KIND_DISCARD, registers=[2])
LOOK_UP = (
    Operation(kind=Operation.KIND_OFFSETS, arrays=[OFFSETS.tobytes()]),
    Operation(kind=Operation.KIND_LOOKUP, registers=[1, 2]),
)
BREACHES = {
    "a guessed handle": ([measure(3)], {}, "no register under that handle"),
    "a replayed handle": ([DISCARD, measure(2)], {}, "no register under that handle"),
    "another job's handle": ([measure(9)], {}, "no register under that handle"),
    "a look-up": (LOOK_UP, {}, "only Alice may look"),
    "a fault of the link": (
        [Operation(kind=Operation.KIND_DISTURB, registers=[1], arrays=[b"", b""])],
        {},
        "only Alice may play",
    ),
    "one register twice": ([], {"passing": {"registers": [1, 1]}}, "twice"),
    "a wait in his own turn": ([], {"wait": True}, "out of turn"),
    "an unknown kind": ([Operation(kind=99)], {}, "unknown"),
    "a wide register": ([allocate(1 << 20)], {}, "too wide"),
    "many arguments": ([measure(*range(200))], {}, "too many arguments"),
    "many registers": ([allocate(1)] * 200, {}, "at most 128 registers"),
    "many operations": ([measure(1)] * (MAX_OPERATIONS + 1), {}, "at most 2,048"),
    "a large hand-over": ([allocate(1)] * 40, {"passing": {"registers": range(1, 41)}}, "most 32"),
}


@pytest.mark.parametrize("name", BREACHES)
def test_a_breach_is_refused_and_ends_only_that_job(name, address):
    operations, fields, text = BREACHES[name]
    with Parties(address) as batch, Parties(address) as other:
        other.bob.measure(*other.bob.allocate(*[1] * 8))  # So handle 9 exists in that job.
        with pytest.raises((RefusedError, ProtocolError), match=text):
            batch.send(*operations, **fields)
        with pytest.raises(PeerError):
            batch.send(measure(1))
        with pytest.raises(ProtocolError, match="broke its rules"):
            batch.alice.wait()
        assert other.still_works()


@pytest.mark.parametrize("has_turn_again", [False, True])
def test_a_register_that_was_sent_is_gone(has_turn_again, address):
    with Parties(address) as batch:
        batch.send(passing={"registers": [2]})
        returned, _ = batch.alice.wait()
        if has_turn_again:
            batch.alice.pass_on(returned)
            batch.alice._flush()
            batch.send(wait=True)
        with pytest.raises(QppdaError, match="no register" if has_turn_again else "out of turn"):
            batch.send(measure(2))


def test_a_ticket_works_once_and_cannot_be_guessed(address):
    with Parties(address) as batch:
        for ticket in (batch.ticket, bytes(16), batch.ticket[:8]):
            with pytest.raises(RefusedError, match="no job waits"):
                ChannelLink(address, None).ask(ChannelRequest(join=Join(ticket=ticket)))
        assert batch.still_works()


def test_alice_can_judge_what_bob_handed_back_before_he_left():
    with Parties(Channel()) as batch:
        batch.send(passing={"registers": [1, 2]})
        batch.bob_link.close()
        returned, _ = batch.alice.wait()
        assert len(batch.alice.measure(*returned)) == 2
        batch.alice.pass_on(returned)
        with pytest.raises(ProtocolError, match="the client left"):
            batch.alice.wait()


@pytest.mark.parametrize("limit", ["_MAX_FACTORS", "_MAX_PIECES"])
def test_many_small_states_meet_the_size_limit_and_both_hear_of_it(limit, monkeypatch):
    monkeypatch.setattr(f"qppda.channel.batch.{limit}", 8)
    with Parties(Channel()) as batch:
        with pytest.raises(RefusedError, match=TOO_LARGE):
            batch.send(*[allocate(1, 1)] * 8)
        with pytest.raises(RefusedError, match=TOO_LARGE):
            batch.alice.wait()


def test_a_turn_cannot_be_kept_for_ever(monkeypatch):
    with Parties(Channel(idle_seconds=60)) as batch:
        monkeypatch.setattr("qppda.channel.batch.time.monotonic", lambda: float("inf"))
        with pytest.raises(ProtocolError, match="a turn took more than 60 s"):
            batch.send(measure(1))


def test_a_finished_job_is_freed_while_both_stay_connected():
    channel = Channel()
    with Parties(channel) as batch:
        state = weakref.ref(next(iter(channel._batches)))
        batch.send(passing={})
        batch.alice.wait()
        batch.alice.pass_on((), last=True)
        batch.bob_link.leave_batch()
        gc.collect()
        assert state() is None and channel.running == 0


def random_operation(choose):
    def array():
        size = choose.choice([0, 1, LANES, 8, 8, 8, 8 * LANES, 4 * LANES, 64])
        small = (choose.randrange(3).to_bytes(8, "little") * 8)[:size]
        return choose.choice([small, small, bytes(size), choose.randbytes(size)])

    def some(make):
        return [make() for _ in range(choose.choice([0, 1, 1, 1, 2, 2, 4]))]

    return Operation(
        kind=choose.randrange(25),
        registers=some(lambda: choose.randrange(1, 6)),
        numbers=some(lambda: choose.choice([0, 0, 1, 1, 2, 3, 64, 65, 2**32, 2**64 - 1])),
        arrays=some(array),
    )


def test_random_operations_and_bytes_cause_no_internal_fault(caplog):
    choose, channel, accepted = random.Random(1), Channel(), set()
    word, per_lane = (1).to_bytes(8, "little"), bytes(LANES)
    patterns = [word, word, bytes(8), per_lane * 4]
    opening = (
        allocate(1, TABLE.width, 2),
        Operation(kind=Operation.KIND_PATTERNS, numbers=[1], arrays=patterns),
        Operation(kind=Operation.KIND_PREDICATE, arrays=[per_lane, per_lane]),
    )
    history = []
    for trial in range(1500):
        history = history[: choose.choice([0, 9, 9, 9, 9, 9, 9, 9])]
        operation = random_operation(choose)
        with Parties(channel) as batch, suppress(RefusedError, ProtocolError):
            if trial % 10 == 0:
                garbled = bytearray(
                    ChannelRequest(work=Work(operations=opening)).SerializeToString()
                )
                garbled[choose.randrange(len(garbled))] = choose.randrange(256)
                batch.bob_link._link.exchange(bytes(garbled))
            else:
                batch.send(*opening, *history, operation)
                history.append(operation)
                accepted.add(operation.kind)
    assert [r.exc_info for r in caplog.records if r.levelno >= logging.ERROR] == []
    assert len(accepted) >= 12 and channel.running == 0


class Listener:
    """Stands before a host, and keeps what it sends to Bob."""

    def __init__(self, host):
        self.host, self.heard = host, []

    def open_session(self, client=ANONYMOUS):
        session = self.host.open_session(client)
        reply = session.reply
        session.reply = lambda message: self.heard.append(reply(message)) or self.heard[-1]
        return session


def overhear(dataset, protocol, attack, **options):
    """Each reply of the channel, with the random ticket and the outcomes' values blanked."""
    channel = Channel()
    listener = Listener(channel)
    alice = Alice(dataset, protocol=protocol, channel=channel, seed=1, **options)
    with bob_client.connect(alice, channel=listener, retries=0) as bob, suppress(QppdaError):
        bob.attack(attack, precision=2) if attack else bob.count(["a"], precision=3, noise=0)
    replies = [ChannelReply.FromString(each) for each in listener.heard]
    for reply in replies:
        reply.outcomes[:] = [bytes(len(outcome)) for outcome in reply.outcomes]
    return replies


@pytest.mark.parametrize("protocol", ["paper", "hardened"])
def test_his_bytes_depend_on_neither_the_contents_nor_the_rows(protocol):
    other = Dataset.from_baskets([["a"], ["b"], ["c"], ["c"], ["c"]])
    large = Dataset.from_baskets([["a", "b"], ["c"]] * 5000)
    first, second, third = (overhear(each, protocol, None) for each in (DATASET, other, large))
    assert len(first) > 16 and first == second
    assert [reply.ByteSize() for reply in third] == [reply.ByteSize() for reply in first]


def force_tests(monkeypatch, *, early):
    """Test every lane in every loop, before its real round or after it."""

    def toss(alice, loop):
        pair = alice.lab.lanes, Lanes.of(0, alice.lab.lanes.total)
        return pair if early else pair[::-1]

    monkeypatch.setattr(AliceRun, "toss", toss)


def moving(move):
    class Mover(bob_client.Attack):
        def oracle(self, turn):
            move(self.lab, turn)
            return turn.registers

    return Mover


MOVES = {
    "nothing": lambda lab, turn: None,
    "a measured spare": lambda lab, turn: lab.measure(*lab.allocate(1)),
    "a stray handle": lambda lab, turn: lab._queue(Operation.KIND_MEASURE, [999]),
    "a bad mask": lambda lab, turn: lab._gate(Operation.KIND_Z, [turn.data], None, (), [OFFSETS]),
    "a look-up": lambda lab, turn: lab.lookup(TABLE, turn.registers[0], turn.data, OFFSETS[:1]),
    "a kept register": lambda lab, turn: lab.pass_on(lab.allocate(*[1] * 30)),
}


@pytest.mark.parametrize("protocol", ["paper", "hardened"])
@pytest.mark.parametrize("name", MOVES)
def test_a_test_and_a_real_round_look_the_same(name, protocol, monkeypatch):
    heard = []
    for early in (True, False):
        force_tests(monkeypatch, early=early)
        heard.append(overhear(DATASET, protocol, moving(MOVES[name])))
    assert len(heard[0]) >= 4 and heard[0] == heard[1]


@pytest.mark.parametrize("early", [True, False])
def test_a_size_refusal_has_one_text_and_counts_as_a_hang_up(early, monkeypatch, tmp_path):
    def inflate(lab, turn):
        (wide,) = lab.allocate(40)
        lab.hadamard(wide)
        lab.x(wide, 1, control=turn.data.qubit(0))
        for position in range(wide.width):
            lab.x(turn.data, 1, control=wide.qubit(position))

    force_tests(monkeypatch, early=early)
    monkeypatch.setattr(limits, "MAX_STATE_BYTES", 1 << 16)
    heard = overhear(DATASET, "paper", moving(inflate), state_dir=tmp_path)
    assert heard[-1].failure.reason == TOO_LARGE
    with closing(Ledger(tmp_path)) as ledger:
        assert ledger.account(ANONYMOUS).abandoned_runs == 1


def test_a_link_that_is_not_in_a_job_may_do_nothing():
    link = MemoryLink(Channel().open_session())
    request = ChannelRequest(work=Work(operations=[measure(1)]))
    assert "out of turn" in str(ChannelReply.FromString(link.exchange(request.SerializeToString())))


def test_a_rotation_takes_a_control_unless_the_channel_is_too_old(address):
    with Parties(address) as batch:
        lab, flip = batch.bob, np.eye(2)[::-1]
        control, target = lab.allocate(2, 3)
        lab.x(control, np.array([2, 1]))
        lab.rotate(target.qubit(2), flip, control.qubit(1))
        assert lab.measure(target)[0].tolist() == [[4], [0]]
        batch.bob_link.features.remove("controlled-rotation")
        with pytest.raises(RefusedError, match="too old for a rotation with a control"):
            lab.rotate(target.qubit(2), flip, control.qubit(1))
        lab.rotate(target.qubit(1), flip)
        assert lab.measure(target)[0].tolist() == [[6], [2]]
