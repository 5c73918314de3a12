"""Bob's session with Alice. It carries batches, and outlasts a lost link or a wait for lanes."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import TypeAlias, TypeVar

from bob_client.info import Info
from bob_client.network.channels import ChannelEnd, SealedEnd, StatevectorChannelEnd
from bob_client.network.handshake import read_hang_ups_left, read_welcome
from bob_client.network.retries import Retries, Tries
from bob_client.network.traffic import Traffic
from bob_client.protocol.run import BobRun
from bob_client.protocol.watch import Allowance, Watch
from qsim_core import signals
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
from qsim_core.protocol.variants import VARIANTS, Shape
from qsim_core.quantum.coins import Coins
from qsim_core.quantum.lab import Lab, Registers
from qsim_core.sealed.link import ChannelLink
from qsim_core.transport.link import Link, MemoryLink
from qsim_core.transport.watchdog import watch
from qsim_core.wire.ends import EncodedEnd, End, SharedEnd, SharedWorld
from qsim_core.wire.messages import (
    FEATURE_FAULTS,
    FEATURE_FLAT,
    FEATURE_STOP,
    VERSION,
    BatchStoppedError,
    as_error,
    parse,
)
from qsim_core.wire.tables import SharedTable

Result = TypeVar("Result")
Progress: TypeAlias = Callable[[float], None]  # is told how much more is done
OpenChannel: TypeAlias = Callable[[Callable[[int], None]], ChannelLink]

# After a signal, how long to wait for answers before cutting the link.
_STOP_SECONDS = 10
_IDLE_STOP_SECONDS = 0.3


class Session:
    """The first link is not retried: a wrong address should fail at once.

    `check_stop` is called between turns and in pauses. When it raises, the batch under way is
    ended without a hang-up, and then the exception is passed on.
    """

    def __init__(
        self,
        open_link: Callable[[], Link],
        coins: Coins,
        retries: int,
        open_channel: OpenChannel | None = None,
    ) -> None:
        self.traffic = Traffic()
        self._open_link = open_link
        self._open_channel = open_channel
        self._coins = coins  # for Bob's measurements
        self.retries = Retries(retries)
        self.check_stop: Callable[[], None] = signals.check
        self._is_in_batch = False
        self._link: Link | None = None
        self._channel_link: ChannelLink | None = None
        self._is_closed = False
        with self._signals_deferred():
            self.info = self._connect()

    def refresh(self) -> Info:
        """Ask what is left of the budget, which other sessions spend too."""
        if self.info.budget is not None:
            question = wire.BobMessage(account=wire.Account())
            account = self._retry(lambda: self._exchange(question, "account")).account
            self.info = replace(
                self.info, spent_runs=account.spent_runs, hang_ups_left=read_hang_ups_left(account)
            )
        return self.info

    def run_batch(
        self,
        lanes: int,
        control_qubits: int,
        make_run: Callable[[Lab, Shape], BobRun[Result]],
        *,
        progress: Progress | None = None,
        coins: Coins | None = None,
        false_alarm: float | None = None,
        needs: Sequence[str] = (),
    ) -> Result:
        """If the batch is cut short, all of it is run again, with fresh secrets.

        `progress` is told of each loop, as its share of the runs. Given `coins`, measurements do
        not depend on earlier batches. Given the chance of a `false_alarm`, Alice's tests are
        held to the rate that she declared. A sealed channel must have the features in `needs`.
        """
        self._coins = coins or self._coins
        start = wire.Start(lanes=lanes, control_qubits=control_qubits)
        furthest = 0

        def make_watched_run(lab: Lab, shape: Shape) -> BobRun[Result]:
            nonlocal false_alarm
            run = make_run(lab, shape)
            if false_alarm is not None:
                false_alarm /= 2  # All tries together stay within it.
                declared = self.info.test_probability
                allowance = Allowance.of(declared, lanes, shape.loops + 1, false_alarm)
                run.on_repeat = Watch(allowance).note
            return run

        def reach(loop: int) -> None:
            nonlocal furthest
            if progress is not None and furthest < loop <= 1 << control_qubits:
                more, furthest = loop - furthest, loop
                progress(lanes * more / (1 << control_qubits))

        return self._retry(lambda: self._take_turns(start, make_watched_run, reach, needs))

    def close(self) -> None:
        self._is_closed = True
        with self._signals_deferred():
            self._say_goodbye()

    def _take_turns(
        self,
        start: wire.Start,
        make_run: Callable[[Lab, Shape], BobRun[Result]],
        reach: Callable[[int], None],
        needs: Sequence[str],
    ) -> Result:
        info, traffic = self.info, self.traffic
        shape = VARIANTS[info.protocol].shape(
            start.control_qubits, info.address_qubits, info.data_qubits
        )
        self._is_in_batch = True
        self.check_stop()
        self.retries.begin_batch(info.hang_ups_left)
        runs_before, stop = traffic.runs, None
        try:
            channel = self._start(start, needs)
            traffic.runs += start.lanes
            play = make_run(channel.lab, shape).play()
            next(play)
            turn = channel.first_turn()
            while True:
                reach(turn.loop)
                stop = stop or self._ask_to_stop()
                traffic.qubits_sent += _qubits(turn.registers)
                registers = play.send(turn)
                traffic.qubits_sent += _qubits(registers)
                turn = channel.answer(registers)
        except StopIteration as end:  # Even if he asked to stop: these samples are paid for.
            channel.finish()
            result: Result = end.value
            return result
        except BatchStoppedError:
            channel.finish()
            raise stop or ProtocolError("Alice stopped a batch unasked") from None
        except RegisterError as error:
            self._hang_up()
            raise ProtocolError(f"the registers are unusable: {error}") from None
        except BusyError:
            if traffic.runs > runs_before:
                self._hang_up()
                raise ProtocolError("Alice asked for a wait in the middle of a run") from None
            raise
        except BaseException:
            self._hang_up()  # A batch that was cut short cannot be taken up again.
            raise

    def _ask_to_stop(self) -> BaseException | None:
        """If it is time to stop, tell Alice, and return the reason. She ends the round first."""
        try:
            self.check_stop()
        except BaseException as reason:
            if FEATURE_STOP not in self._features:
                raise
            self._exchange(wire.BobMessage(stop=wire.Stop()), "stop")
            return reason
        return None

    def _start(self, start: wire.Start, needs: Sequence[str]) -> ChannelEnd:
        if self._open_channel is None:
            if self.info.channel is not None:
                raise RefusedError(
                    "Alice serves only through a sealed channel, whose host sees your queries; "
                    f"if you trust it, pass --channel {plain(self.info.channel[:300])}"
                )
            return StatevectorChannelEnd(self._exchange, start, lambda: self._open_end(start.lanes))
        if self.info.channel is None:
            raise RefusedError(
                "Alice uses no sealed channel, so a modified Alice could see which rows your "
                "queries match; if you accept that, leave out --channel"
            )
        # Found out after the start, a dead link would count as his hang-up.
        if self._channel_link is None or not self._channel_link.still_answers():
            self._channel_link = self._open_channel(self.traffic.count_trip)
        for feature in needs:
            if feature not in self._channel_link.features:
                raise RefusedError(
                    f"the sealed channel runs a release that has no {feature}; "
                    f"ask its host to upgrade qppda, or use no {feature}"
                )
        return SealedEnd(self._exchange, start, self._channel_link)

    def _open_end(self, lanes: int) -> End:
        if self._shared is not None:
            return SharedEnd(self._shared, self._coins)
        is_flat = FEATURE_FLAT in self._features
        return EncodedEnd(lanes, self._table, self._coins, is_alice=False, is_flat=is_flat)

    def _retry(self, action: Callable[[], Result]) -> Result:
        tries = Tries(self.retries, self.check_stop)
        with self._signals_deferred():
            while True:
                try:
                    if self._link is None and not self._is_closed:
                        self._reconnect()
                    return action()
                except BusyError as busy:
                    self._is_in_batch = False
                    tries.wait_for_lanes(busy)
                except PeerError as error:
                    if isinstance(error, ProtocolError) or self._is_closed:
                        raise
                    self._hang_up()
                    tries.wait_after_loss(error, self._is_in_batch)
                finally:
                    self._is_in_batch = False

    @contextmanager
    def _signals_deferred(self) -> Iterator[None]:
        """A signal cannot break off a wait for an answer, so a timer does that in its place."""

        def start_timer() -> None:
            timer.start(_STOP_SECONDS if self._is_in_batch else _IDLE_STOP_SECONDS)

        with watch(self._cancel) as timer, signals.deferred(start_timer):
            if signals.received():
                start_timer()
            try:
                yield
            except PeerError:
                signals.check()
                raise

    def _cancel(self) -> None:
        for link in (self._channel_link, self._link):
            if link is not None:
                link.cancel()

    def _connect(self) -> Info:
        self._link, self._table = self._open_link(), SharedTable()
        try:
            features = [FEATURE_FLAT, FEATURE_FAULTS]
            hello = wire.BobMessage(hello=wire.Hello(version=VERSION, features=features))
            welcome = self._exchange(hello, "welcome").welcome
            info = read_welcome(welcome)
            self._features = frozenset(welcome.features)
            self._shared: SharedWorld | None = (
                self._link.share_world() if isinstance(self._link, MemoryLink) else None
            )
            self._running_batches = welcome.account.running_batches
            self._table.expect(info.address_qubits, info.data_qubits)
        except BaseException:
            self._hang_up()
            raise
        return info

    def _reconnect(self) -> None:
        info = self._connect()
        if info.faults != self.info.faults:
            self._say_goodbye()
            raise ProtocolError(
                f"Alice is back on another link ({info.faults}); start the job again"
            )
        if (info.data_id, info.protocol) != (self.info.data_id, self.info.protocol):
            self._say_goodbye()
            raise ProtocolError(
                "Alice is back with other data or another protocol; start the job again"
            )
        self.info = info
        self.retries.require_hang_up_left(info.hang_ups_left, self._running_batches)

    def _say_goodbye(self) -> None:
        with suppress(QppdaError):
            self._exchange(wire.BobMessage(goodbye=wire.Goodbye()), "goodbye")
        self._hang_up()

    def _hang_up(self) -> None:
        links = self._channel_link, self._link
        self._channel_link = self._link = None
        for link in links:
            if link is not None:
                link.close()

    def _exchange(self, message: wire.BobMessage, expected: str) -> wire.AliceMessage:
        if self._link is None:
            raise PeerError("the connection is closed; connect again")
        sent = message.SerializeToString()
        received = self._link.exchange(sent)
        self.traffic.count_trip(len(sent) + len(received))
        answer = parse(wire.AliceMessage, received)
        kind = answer.WhichOneof("body")
        if kind == "failure":
            raise as_error(answer.failure, "Alice")
        if kind != expected:
            raise ProtocolError("Alice answered out of turn; check that she runs the same release")
        return answer


def _qubits(registers: Registers) -> int:
    return sum([register.width * register.lanes.count for register in registers])
