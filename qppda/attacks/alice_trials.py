"""Many runs of a dishonest Alice against the honest Bob, in memory."""

from __future__ import annotations

import operator
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from alice_server.data import Dataset
from alice_server.protocol.database import build_table
from alice_server.protocol.run import AliceRun, checked_test_probability
from alice_server.protocol.variants import overriding, protocol_name
from bob_client.display import Displayed, Summary, counted, facts
from bob_client.protocol.counting import Readings, patterns_of
from bob_client.protocol.decoys import Decoys
from bob_client.protocol.masks import MaskedRun
from bob_client.protocol.noise import draw_strategy, with_traps
from bob_client.protocol.run import BobRun
from bob_client.protocol.traps import TrappedRun, draw_traps
from bob_client.protocol.watch import Allowance, Watch, false_alarm_shares
from bob_client.query import Conjunction
from bob_client.settings import DEFAULT_PRECISION, Hiding, checked_traps, whole_number
from qppda.attacks.alice_attacks import AliceAttack
from qppda.attacks.intervals import Measured, measured_text, proportion, under
from qppda.attacks.loading import find_any_attack, find_protocol
from qppda.attacks.simulation import Simulation
from qppda.attacks.suspects import Suspects
from qsim_core.errors import CheatingError, InputError
from qsim_core.executors.executor import Workers, open_executor
from qsim_core.quantum.bits import Flags
from qsim_core.quantum.coins import Coins
from qsim_core.quantum.lanes import Lanes
from qsim_core.quantum.table import Table
from qsim_core.user_classes import WithClasses

_HIGHEST_PRECISION = 14
_MOST_LANES = 256
_BATCH_BYTES = 1 << 28  # of posteriors


@dataclass(frozen=True, repr=False)
class AliceAttackReport(Displayed):
    """`named` and `caught` are shares of the runs. A run can count in both."""

    noise: int
    traps: float
    runs: int
    runs_named: int
    runs_caught: int
    named: Measured
    caught: Measured
    blind_guess: float
    """Her chance with no clue at all, by naming the likeliest itemset."""
    mask: bool = False
    protocol: str = "paper"

    def to_dict(self) -> dict[str, Any]:
        return {**vars(self), "named": self.named.to_dict(), "caught": self.caught.to_dict()}

    def _summary(self) -> Summary:
        defences = f"noise {self.noise}, {'masks' if self.mask else 'no masks'}"
        figures = [
            ("Runs in which she named his itemset", measured_text(self.named, ".1%")),
            ("A blind guess would name it in", f"{self.blind_guess:.1%}"),
            ("Runs caught", measured_text(self.caught, ".1%")),
            ("Bob's defences", f"{defences}, {self.traps:.0%} traps"),
        ]
        return Summary(
            f"named his itemset in {self.runs_named:,} of {counted(self.runs, 'run')}, "
            f"caught in {self.runs_caught:,}{under(self.protocol)}",
            [facts(figures)],
        )


def run_alice_attack(
    name: str | type[AliceAttack],
    dataset: Dataset,
    *,
    runs: int | None = None,
    precision: int = DEFAULT_PRECISION,
    test_probability: float = 0.05,
    noise: int | None = None,
    mask: bool = False,
    traps: float = 0.0,
    protocol: str | type[AliceRun] = "paper",
    seed: int | None = None,
    progress: Callable[[float], None] | None = None,
    workers: Workers = None,
    scheduler: str | None = None,
) -> AliceAttackReport:
    """Every run is judged as a job of its own, with its own itemset, decoys, traps and limits.

    `noise` is by default 1, or 0 with `mask`. The arguments are those of `qppda.run_attack`.
    """
    kind, honest = find_any_attack(name), find_protocol(protocol)
    if not issubclass(kind, AliceAttack):
        raise InputError(f"{name!r} is an attack of Bob's, and not of Alice's")
    runs = kind.usual_runs if runs is None else whole_number("runs", runs, 1)
    whole_number("precision", precision, 1, _HIGHEST_PRECISION)
    hiding = Hiding.chosen(noise, mask, honest.variant)
    qubits = precision + hiding.qubits
    checked_test_probability(test_probability)
    traps = checked_traps(traps)
    coins = Coins(None if seed is None else whole_number("seed", seed, 0))
    table, suspects = build_table(dataset, coins.spawn()), Suspects.of(dataset)
    most_lanes = min(_MOST_LANES, _BATCH_BYTES // (16 * len(suspects.odds)))
    width = max(1, int(most_lanes * (1 - traps)))
    named = caught = 0
    counts = [min(width, runs - start) for start in range(0, runs, width)]
    batch = partial(_run_batch, kind, honest, table, suspects, qubits, hiding, test_probability)
    with open_executor(workers, scheduler) as executor:
        calls = [partial(batch, traps, count, coins.spawn()) for count in counts]
        results = executor.map([WithClasses(call, (kind, honest)) for call in calls])
        for count, (more_named, more_caught) in zip(counts, results, strict=True):
            named, caught = named + more_named, caught + more_caught
            if progress is not None:
                progress(count / runs)
    named_share, caught_share = proportion(named, runs), proportion(caught, runs)
    assert named_share is not None
    assert caught_share is not None
    blind_guess = float(suspects.odds.max())
    return AliceAttackReport(
        hiding.noise,
        traps,
        runs,
        named,
        caught,
        named_share,
        caught_share,
        blind_guess,
        mask,
        protocol_name(honest),
    )


def _run_batch(
    kind: type[AliceAttack],
    honest: type[AliceRun],
    table: Table,
    suspects: Suspects,
    qubits: int,
    hiding: Hiding,
    test_probability: float,
    traps: float,
    count: int,
    coins: Coins,
) -> tuple[int, int]:
    """Of `count` runs: in how many she named the itemset, and in how many she was caught."""
    kind = overriding(honest, kind)
    sizes = [sum(draw_traps(traps, 1, 1024, coins)) for _ in range(count)]
    simulation = Simulation(sum(sizes), coins)
    alice = kind(simulation.alice_lab, table, qubits, test_probability, coins.spawn())
    alice.suspect(suspects, hiding)
    jobs = _Jobs(alice, sizes, suspects.draw(count, coins))
    jobs.play(simulation, hiding, traps > 0, coins.spawn())
    return jobs.named(), len(jobs.guesses_when_stopped)


class _WatchedBob(TrappedRun):
    """Honest, but he notes which traps failed, so that the other lanes still count."""

    failed: Flags

    def verdict(self, failed: Flags) -> None:
        self.failed = failed


class _Jobs:
    """One-run jobs side by side. Each has a real lane, followed by its traps.

    Alice treats all lanes alike, and her guess is the one from the real lane.
    """

    def __init__(
        self, alice: AliceAttack, sizes: list[int], secrets: list[tuple[int, ...]]
    ) -> None:
        self.guesses_when_stopped: dict[int, tuple[int, ...]] = {}
        self._alice, self._sizes, self._secrets = alice, sizes, secrets
        self._job_of_lane = np.repeat(np.arange(len(sizes)), sizes)
        self._real_lanes: list[int] = (np.cumsum(sizes) - sizes).tolist()
        rounds, false_alarm = alice.shape.loops + 1, next(false_alarm_shares())
        self._watches = [
            Watch(Allowance.of(alice.test_probability, size, rounds, false_alarm)) for size in sizes
        ]

    def play(self, simulation: Simulation, hiding: Hiding, has_traps: bool, coins: Coins) -> None:
        shape, lanes, noise = self._alice.plain_shape, len(self._job_of_lane), hiding.noise
        queries = [Conjunction(secret, ()) for secret in self._secrets]
        functions = [(query, *Decoys(shape.data - 1, coins).of(query, noise)) for query in queries]
        patterns = patterns_of([functions[job] for job in self._job_of_lane], shape)
        strategy = draw_strategy(shape.control - noise, noise, lanes, coins)
        if has_traps:
            is_trap = ~np.isin(np.arange(lanes), self._real_lanes)
            strategy = with_traps(strategy, is_trap, noise, coins)
        plain = _WatchedBob(simulation.bob_lab, shape, patterns, strategy, None)
        bob: BobRun[Readings] = plain
        if hiding.mask:
            bob = MaskedRun(simulation.bob_lab, self._alice.shape, lambda *_: plain, coins)
        bob.on_repeat = self._note_repeat
        with suppress(_AllStoppedError):
            simulation.play(self._alice.play(), bob.play())
            for job in self._job_of_lane[plain.failed].tolist():
                self._stop(job)

    def named(self) -> int:
        return sum(self._guess(job) == secret for job, secret in enumerate(self._secrets))

    def _note_repeat(self, loop: int, lanes: Lanes) -> None:
        for job in set(self._job_of_lane[lanes.ids].tolist()) - set(self.guesses_when_stopped):
            first, size = self._real_lanes[job], self._sizes[job]
            own = Lanes.where(lanes.mask[first : first + size])
            try:
                self._watches[job].note(loop, own)
            except CheatingError:
                self._stop(job)
        if len(self.guesses_when_stopped) == len(self._sizes):
            raise _AllStoppedError

    def _stop(self, job: int) -> None:
        self.guesses_when_stopped[job] = self._guess(job)

    def _guess(self, job: int) -> tuple[int, ...]:
        if job in self.guesses_when_stopped:
            return self.guesses_when_stopped[job]
        guess = self._alice.guess(self._real_lanes[job])
        try:
            return tuple(sorted(set(map(operator.index, guess))))
        except TypeError:
            raise InputError(
                f"guess returned {guess!r}; return the items' numbers, as in [0, 3]"
            ) from None


class _AllStoppedError(Exception):
    pass
