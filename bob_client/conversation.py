"""Bob's end of one connection: it carries a run's turns as messages, and counts the traffic."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeVar

from bob_client.info import Info
from bob_client.protocol.run import BobRun
from qsim_core.coins import Coins
from qsim_core.columns import item_name
from qsim_core.errors import (
    BusyError,
    InputError,
    PeerError,
    ProtocolError,
    QppdaError,
    RegisterError,
)
from qsim_core.lab import Lab, Registers
from qsim_core.perturbation import Perturbation
from qsim_core.proto.v1 import session_pb2 as wire
from qsim_core.transport.link import Link
from qsim_core.turns import Shape, Step
from qsim_core.wire.messages import VERSION, as_error, parse
from qsim_core.wire.statevector import StatevectorEnd
from qsim_core.wire.tables import MAX_ADDRESS_QUBITS, MAX_WIDTH, SharedTable

Result = TypeVar("Result")


@dataclass
class Traffic:
    """Running totals, in both directions."""

    runs: int = 0
    round_trips: int = 0
    bytes: int = 0
    qubits_sent: int = 0


class Conversation:
    def __init__(self, link: Link, coins: Coins, traffic: Traffic) -> None:
        self._link = link
        self._coins = coins
        self._traffic = traffic
        self._table = SharedTable()
        self.is_open = True
        try:
            hello = wire.BobMessage(hello=wire.Hello(version=VERSION))
            self.info = _read_welcome(self._exchange(hello, "welcome").welcome)
            self._table.expect(self.info.address_qubits, self.info.data_qubits)
        except BaseException:
            self.hang_up()
            raise

    def play(
        self,
        lanes: int,
        control_qubits: int,
        make_run: Callable[[Lab, Shape], BobRun[Result]],
        progress: Callable[[float], None] | None = None,
    ) -> Result:
        """Run one batch. `progress` is told of each loop, as its share of the runs."""
        shape = Shape(control_qubits, self.info.address_qubits, self.info.data_qubits)
        end = StatevectorEnd(lanes, self._table, self._coins, is_alice=False)
        play, traffic = make_run(end.lab, shape).play(), self._traffic
        next(play)
        runs_before = traffic.runs
        start = wire.Start(lanes=lanes, control_qubits=control_qubits)
        try:
            answer = self._exchange(wire.BobMessage(start=start), "turn").turn
            traffic.runs += lanes
            while True:
                turn = end.read_turn(answer)
                traffic.qubits_sent += _qubits(turn.registers)
                registers = play.send(turn)
                traffic.qubits_sent += _qubits(registers)
                message = wire.BobMessage()
                message.move.number = answer.number
                end.send(registers, message.move.hand_over)
                answer = self._exchange(message, "turn").turn
                if progress is not None and turn.copy and turn.step is Step.DIFFUSE:
                    progress(lanes / shape.loops)
        except StopIteration as stop:
            result: Result = stop.value
            return result
        except RegisterError as error:
            self.hang_up()
            raise ProtocolError(f"the registers are unusable: {error}") from None
        except BusyError:
            if traffic.runs > runs_before:
                self.hang_up()
                raise ProtocolError("Alice asked for a wait in the middle of a run") from None
            raise
        except BaseException:
            self.hang_up()  # A batch that was cut short cannot be taken up again.
            raise

    def spent_runs(self) -> int:
        return self._exchange(wire.BobMessage(account=wire.Account()), "account").account.spent_runs

    def close(self) -> None:
        if self.is_open:
            with suppress(QppdaError):
                self._exchange(wire.BobMessage(goodbye=wire.Goodbye()), "goodbye")
        self.hang_up()

    def hang_up(self) -> None:
        self.is_open = False
        self._link.close()

    def _exchange(self, message: wire.BobMessage, expected: str) -> wire.AliceMessage:
        if not self.is_open:
            raise PeerError("the connection is closed; connect again")
        sent = message.SerializeToString()
        received = self._link.exchange(sent)
        self._traffic.round_trips += 1
        self._traffic.bytes += len(sent) + len(received)
        answer = parse(wire.AliceMessage, received)
        kind = answer.WhichOneof("body")
        if kind == "failure":
            raise as_error(answer.failure, "Alice")
        if kind != expected:
            raise ProtocolError("Alice answered out of turn; check that she runs the same release")
        return answer


def _qubits(registers: Registers) -> int:
    return sum([register.width * register.lanes.count for register in registers])


def _read_welcome(welcome: wire.Welcome) -> Info:
    if welcome.version != VERSION:
        raise ProtocolError(
            f"Alice speaks protocol version {welcome.version} and this client speaks {VERSION}; "
            "install the same release of qppda on both sides"
        )
    if not (
        0 < welcome.rows <= 1 << MAX_ADDRESS_QUBITS
        and len(welcome.items) < MAX_WIDTH
        and 0 <= welcome.test_probability <= 0.5
        and welcome.max_precision
        and welcome.max_lanes
    ):
        raise ProtocolError("Alice described her table with values that are out of range")
    return Info(
        rows=welcome.rows,
        items=tuple(welcome.items),
        test_probability=welcome.test_probability,
        max_precision=welcome.max_precision,
        max_lanes=welcome.max_lanes,
        data_id=welcome.data_id,
        client=welcome.client,
        budget=welcome.budget if welcome.HasField("budget") else None,
        spent_runs=welcome.account.spent_runs,
        perturbation=_read_perturbation(welcome),
        columns=_read_columns(welcome),
    )


def _read_columns(welcome: wire.Welcome) -> dict[str, tuple[str, ...]]:
    unclaimed = set(welcome.items)
    columns: dict[str, tuple[str, ...]] = {}
    for column in welcome.columns:
        if not column.name or not column.values or column.name in columns:
            raise ProtocolError("Alice published a column that is empty, unnamed or repeated")
        for value in column.values:
            if (item := item_name(column.name, value)) not in unclaimed:
                raise ProtocolError("Alice published columns that do not match her items")
            unclaimed.remove(item)
        columns[column.name] = tuple(column.values)
    return columns


def _read_perturbation(welcome: wire.Welcome) -> Perturbation | None:
    if not welcome.perturbation:
        return None
    try:
        return Perturbation(welcome.perturbation, welcome.perturbation_rate)
    except InputError:
        raise ProtocolError("Alice announced an unknown perturbation; upgrade qppda") from None
