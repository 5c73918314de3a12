"""Bob's end of one connection: it carries a run's turns as messages, and counts the traffic."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeAlias, TypeVar

from bob_client.network.channels import Carrier, SealedCarrier, StatevectorCarrier
from bob_client.network.handshake import read_welcome
from bob_client.protocol.run import BobRun
from qsim_core.errors import (
    BusyError,
    PeerError,
    ProtocolError,
    QppdaError,
    RefusedError,
    RegisterError,
)
from qsim_core.output.console import plain
from qsim_core.proto.v1 import session_pb2 as wire
from qsim_core.protocol.turns import SHAPES, Shape
from qsim_core.quantum.coins import Coins
from qsim_core.quantum.lab import Lab, Registers
from qsim_core.sealed.link import ChannelLink
from qsim_core.transport.link import Link
from qsim_core.wire.messages import VERSION, as_error, parse
from qsim_core.wire.tables import SharedTable

Result = TypeVar("Result")
OpenChannel: TypeAlias = Callable[[Callable[[int], None]], ChannelLink]


@dataclass
class Traffic:
    """Running totals, in both directions."""

    runs: int = 0
    round_trips: int = 0
    bytes: int = 0
    qubits_sent: int = 0


class Conversation:
    def __init__(
        self, link: Link, coins: Coins, traffic: Traffic, open_channel: OpenChannel | None = None
    ) -> None:
        self._link = link
        self.coins = coins
        self._traffic = traffic
        self._table = SharedTable()
        self._open_channel = open_channel
        self._channel: ChannelLink | None = None
        self.is_open = True
        try:
            hello = wire.BobMessage(hello=wire.Hello(version=VERSION))
            self.info = read_welcome(self._exchange(hello, "welcome").welcome)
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
        info, traffic = self.info, self._traffic
        shape = SHAPES[info.protocol](control_qubits, info.address_qubits, info.data_qubits)
        runs_before = traffic.runs
        try:
            carrier = self._start(wire.Start(lanes=lanes, control_qubits=control_qubits))
            traffic.runs += lanes
            play = make_run(carrier.lab, shape).play()
            next(play)
            turn, loop = carrier.first_turn(), 0
            while True:
                if progress is not None and loop < turn.loop <= shape.loops:
                    progress(lanes * (turn.loop - loop) / shape.loops)
                    loop = turn.loop
                traffic.qubits_sent += _qubits(turn.registers)
                registers = play.send(turn)
                traffic.qubits_sent += _qubits(registers)
                turn = carrier.answer(registers)
        except StopIteration as stop:
            carrier.finish()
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
        if self._channel is not None:
            self._channel.close()
        self._link.close()

    def _start(self, start: wire.Start) -> Carrier:
        if self._open_channel is None:
            if self.info.channel is not None:
                raise RefusedError(
                    "Alice serves only through a sealed channel, whose host sees your queries; "
                    f"if you trust it, pass --channel {plain(self.info.channel[:300])}"
                )
            return StatevectorCarrier(self._exchange, start, self._table, self.coins)
        if self.info.channel is None:
            raise RefusedError(
                "Alice uses no sealed channel, so a modified Alice could see which rows your "
                "queries match; if you accept that, leave out --channel"
            )
        # Found out after the start, a dead link would count as his hang-up.
        if self._channel is None or not self._channel.still_answers():
            self._channel = self._open_channel(self._count_trip)
        return SealedCarrier(self._exchange, start, self._channel)

    def _count_trip(self, size: int) -> None:
        self._traffic.round_trips += 1
        self._traffic.bytes += size

    def _exchange(self, message: wire.BobMessage, expected: str) -> wire.AliceMessage:
        if not self.is_open:
            raise PeerError("the connection is closed; connect again")
        sent = message.SerializeToString()
        received = self._link.exchange(sent)
        self._count_trip(len(sent) + len(received))
        answer = parse(wire.AliceMessage, received)
        kind = answer.WhichOneof("body")
        if kind == "failure":
            raise as_error(answer.failure, "Alice")
        if kind != expected:
            raise ProtocolError("Alice answered out of turn; check that she runs the same release")
        return answer


def _qubits(registers: Registers) -> int:
    return sum([register.width * register.lanes.count for register in registers])
