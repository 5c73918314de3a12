"""Many runs of a dishonest Bob against the honest Alice, in memory."""

from __future__ import annotations

import secrets
from collections.abc import Callable, Iterator, Sequence
from copy import copy, deepcopy
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from alice_server.data import Dataset
from alice_server.protocol.challenge import AnyChallenge
from alice_server.protocol.database import build_table
from alice_server.protocol.link import play_over_link
from alice_server.protocol.run import AliceRun, checked_test_probability, checked_toss
from alice_server.protocol.variants import overriding, protocol_name
from bob_client.attacks.attack import Attack
from bob_client.attacks.job import as_baskets, find_attack, why_no_move
from bob_client.display import Displayed, Listing, Summary, braced, counted, facts
from bob_client.progress import progress_bar
from bob_client.settings import DEFAULT_PRECISION, whole_number
from qppda.attacks.guesses import control_table, without_guesses
from qppda.attacks.intervals import Measured, mean, measured_text, proportion, under
from qppda.attacks.loading import find_protocol
from qppda.attacks.simulation import Simulation
from qppda.attacks.truth import Claimed, Truth
from qsim_core.errors import CheatingError, InputError
from qsim_core.executors.executor import Workers, open_executor
from qsim_core.protocol.capacity import most_faulty_lanes
from qsim_core.protocol.faults import Faults
from qsim_core.protocol.tolerance import MemoryRecord
from qsim_core.protocol.turns import Step
from qsim_core.quantum.bits import Flags, Indices
from qsim_core.quantum.coins import Coins
from qsim_core.quantum.lanes import Lanes
from qsim_core.quantum.table import Table
from qsim_core.sim.limits import MAX_STATE_BYTES
from qsim_core.user_classes import WithClasses

HARDENED_CAVEAT = (
    "The hardened figures cover only attacks that the simulator's compact form can follow. "
    "Others, such as a Hadamard gate on the data, cannot be tried at full size and may read more."
)
_EXAMPLES = 5
_HIGHEST_PRECISION = 14
_BATCH_BYTES = 1 << 28  # of readings


class RunRecord(NamedTuple):
    """One run, up to the test that caught it, if one did."""

    caught: bool
    tests: int  # TestBob1
    tests_failed: int
    final_tests: int  # TestBob2
    final_tests_failed: int
    rounds: int
    rows: int = 0  # less a correction for guesses, so it can be negative
    facts: int = 0
    rebuilt: tuple[int, ...] = ()  # some of the rows that he would publish, if they are true


@dataclass(frozen=True, repr=False)
class AttackReport(Displayed):
    """Each figure with an interval is (value, low, high), or None if nothing was observed."""

    runs: int
    runs_caught: int
    tests: int
    tests_failed: int
    final_tests: int
    final_tests_failed: int
    rows_per_run: float
    test_detection: Measured | None
    run_detection: Measured | None
    rounds_before_caught: Measured | None
    rows: Measured | None
    facts: Measured | None
    rebuilt: tuple[tuple[str, ...], ...]
    no_move: str | None = None
    """Why the attack cannot be tried against this protocol."""
    caveat: str | None = None
    """What the figures do not cover."""
    protocol: str = "paper"
    link_error: float = 0.0
    link_loss: float = 0.0

    @property
    def notes(self) -> list[str]:
        """What a reader must know about the figures."""
        notes = [self.caveat] if self.caveat else []
        if faults := Faults(self.link_error, self.link_loss):
            outcome = (
                "She accused him, which ended the runs of that batch and the attack"
                if self.runs_caught
                else "She did not accuse him"
            )
            notes.append(
                f"Alice judged all runs as one client's, by what her link ({faults}) explains. "
                f"{outcome}."
            )
        return notes

    @staticmethod
    def of(records: Sequence[RunRecord], items: Sequence[str]) -> AttackReport:
        caught = sum(record.caught for record in records)
        tests = sum(record.tests for record in records)
        failed = sum(record.tests_failed for record in records)
        rows = mean([record.rows for record in records])
        return AttackReport(
            runs=len(records),
            runs_caught=caught,
            tests=tests,
            tests_failed=failed,
            final_tests=sum(record.final_tests for record in records),
            final_tests_failed=sum(record.final_tests_failed for record in records),
            rows_per_run=rows.value if rows else 0.0,
            test_detection=proportion(failed, tests),
            run_detection=proportion(caught, len(records)),
            rounds_before_caught=mean([record.rounds for record in records if record.caught]),
            rows=rows,
            facts=mean([record.facts for record in records]),
            rebuilt=as_baskets((w for r in records for w in r.rebuilt), items)[:_EXAMPLES],
        )

    def to_dict(self) -> dict[str, Any]:
        figures = {k: v.to_dict() if isinstance(v, Measured) else v for k, v in vars(self).items()}
        return {**figures, "rebuilt": [list(row) for row in self.rebuilt]}

    def _summary(self) -> Summary:
        if self.no_move is not None:
            return Summary(f"not tried{under(self.protocol)}", warnings=[self.no_move])
        figures = [
            ("Runs caught", measured_text(self.run_detection, ".1%")),
            ("Tests in the loops that he failed", measured_text(self.test_detection, ".1%")),
            ("Rounds before he was caught", measured_text(self.rounds_before_caught, ",.1f")),
            ("Rows read in a run", measured_text(self.rows, ",.2f")),
            ("Facts learnt in a run", measured_text(self.facts, ",.2f")),
        ]
        rebuilt = ([braced(row)] for row in self.rebuilt)
        return Summary(
            f"caught in {self.runs_caught:,} of {counted(self.runs, 'run')}, "
            f"{self.rows_per_run:,.2f} rows read in a run{under(self.protocol)}",
            [facts(figures), Listing(["true rows that he rebuilt"], rebuilt, len(self.rebuilt))],
            warnings=self.notes,
        )


def run_attack(
    attack: str | type[Attack],
    dataset: Dataset,
    *,
    runs: int | None = None,
    precision: int = DEFAULT_PRECISION,
    test_probability: float = 0.05,
    protocol: str | type[AliceRun] = "paper",
    seed: int | None = None,
    progress: Callable[[float], None] | bool | None = None,
    workers: Workers = None,
    scheduler: str | None = None,
    link_error: float = 0.0,
    link_loss: float = 0.0,
) -> AttackReport:
    """On a perfect link every run is judged alone: it ends at the first test that it fails.

    Guesses do not count. To find them, each batch is played again on a table of made-up rows.
    The arguments are those of `qppda.run_attack`.
    """
    kind = find_attack(attack)
    runs = kind.usual_runs if runs is None else whole_number("runs", runs, 1)
    whole_number("precision", precision, 1, _HIGHEST_PRECISION)
    checked_test_probability(test_probability)
    faults = Faults(link_error, link_loss)
    # Always from a seed, since a replay needs the same coins.
    coins = Coins(secrets.randbits(128) if seed is None else whole_number("seed", seed, 0))
    alice = find_protocol(protocol)
    setting: dict[str, Any] = {
        "protocol": protocol_name(alice),
        "link_error": link_error,
        "link_loss": link_loss,
    }
    if no_move := why_no_move(kind, alice.variant):
        nothing = Measured(0.0, 0.0, 0.0)
        return replace(
            AttackReport.of([], ()), rows=nothing, facts=nothing, no_move=no_move, **setting
        )
    game = _Game(kind, alice, precision, test_probability, faults)
    truth = Truth(build_table(dataset, coins.spawn()))
    batches = game.batches(truth.table, runs, coins)
    control = Truth(control_table(truth, coins.spawn()))
    records: list[RunRecord] = []
    with (
        open_executor(workers, scheduler) as executor,
        progress_bar("Attacking", 1, progress) as advance,
    ):
        calls = [partial(_score, game, truth, control, *batch) for batch in batches]
        for finished in (
            _as_one_client(calls)
            if faults
            else executor.map([WithClasses(call, (kind, alice)) for call in calls])
        ):
            records += finished
            if advance is not None:
                advance(len(finished) / runs)
    caveat = None if alice.variant.hands_over_address else HARDENED_CAVEAT
    if kind.hides_in and not getattr(faults, kind.hides_in):
        caveat = f"He reads only what a link can explain, so give --link-{kind.hides_in}."
    return replace(AttackReport.of(records, dataset.items), caveat=caveat, **setting)


def run_detection(
    attack: str, dataset: Dataset, *, runs: int, precision: int, test_probability: float, seed: int
) -> AttackReport:
    """As `run_attack` under the paper's protocol, in half the time, since no row is counted."""
    game, coins = _Game(find_attack(attack), AliceRun, precision, test_probability), Coins(seed)
    table = build_table(dataset, coins.spawn())
    records: list[RunRecord] = []
    for lanes, own_coins in game.batches(table, runs, coins):
        alice, bob = game.play(table, lanes, own_coins)
        records += (_record(alice, bob, lane) for lane in range(lanes))
    return replace(AttackReport.of(records, ()), rows=None, facts=None)


def _as_one_client(batches: Sequence[Callable[..., list[RunRecord]]]) -> Iterator[list[RunRecord]]:
    """One after another, since Alice's verdict rests on the earlier ones, until she accuses him."""
    past = MemoryRecord()
    for batch in batches:
        yield (records := batch(past))
        if any(record.caught for record in records):
            return


class _BatchOverError(Exception):
    pass


class _WatchedAlice(AliceRun):
    """Honest, but she notes when each lane is caught and lets the other lanes go on."""

    def watch(self, original: _WatchedAlice | None) -> None:
        """In a replay she tests the same rounds as in the `original`, and stops where it did."""
        count = self.lab.lanes.total
        self._original = original
        self.tosses: dict[int, tuple[Lanes, Lanes]] = {}
        self.caught_at = np.full(count, np.iinfo(np.int64).max)  # 2 * loop + repeat
        self.met = {step: np.zeros(count, np.int64) for step in (Step.ORACLE, Step.FLAG)}
        self.is_free = np.ones(count, np.bool_)
        self.left_traces = np.zeros(count, np.bool_)  # caught by a check that is no test
        self._judged: Lanes | None = None  # during a verdict

    def toss(self, loop: int) -> tuple[Lanes, Lanes]:
        self.tosses[loop] = checked_toss(super().toss(loop))
        tosses = (self._original or self).tosses
        if loop not in tosses:
            raise _BatchOverError
        self._before, after = tosses[loop]
        return self._before, after

    def verdict(self, step: Step, loop: int, challenge: AnyChallenge, failed: Flags) -> None:
        ids = challenge.lanes.ids
        self.met[step][ids] += self.is_free[ids]
        self._judged = challenge.lanes
        super().verdict(step, loop, challenge, failed)
        self._judged = None

    def abort_if(self, failed: Flags, finding: str, loop: int, lanes: Lanes | None = None) -> None:
        ids = (lanes or self._judged or self.lab.lanes).ids
        if failed.shape != ids.shape:
            raise InputError("abort_if needs one flag for each lane; say which with lanes=")
        caught = ids[failed.astype(np.bool_)]
        if self.faults and caught.size:  # She accuses the client, and not one run.
            self._catch(self.lab.lanes.ids, 2 * loop + 1)
            return
        if self._judged is None:
            self.left_traces[caught] |= self.is_free[caught]
            self._catch(caught, 2 * loop + 1)
            return
        # Each lane stands for a run on its own, which an early test ends before its "Repeat".
        is_early = self._before.mask[caught]
        self._catch(caught[is_early], 2 * loop)
        self._catch(caught[~is_early], 2 * loop + 1)

    def _catch(self, lanes: Indices, moment: int) -> None:
        caught = lanes[self.is_free[lanes]]
        self.caught_at[caught] = moment
        self.is_free[caught] = False
        if self._original is None and not self.is_free.any():
            raise _BatchOverError


class _Game(NamedTuple):
    attack: type[Attack]
    honest: type[AliceRun]
    precision: int
    test_probability: float
    faults: Faults = Faults()

    def batches(self, table: Table, runs: int, coins: Coins) -> list[tuple[int, Coins]]:
        """The lanes and the coins of each."""
        width = min(self.attack.most_lanes, max(1, _BATCH_BYTES // (table.width << self.precision)))
        if not self.honest.variant.hands_over_address:  # Her address stays spread over the table.
            width = min(width, max(1, MAX_STATE_BYTES // (64 * table.size)))
        if self.faults and not self.attack.has_own_link:
            width = min(width, self._followed_lanes(table))
        return [(min(width, runs - start), coins.spawn()) for start in range(0, runs, width)]

    def _followed_lanes(self, table: Table) -> int:
        lanes_at = partial(most_faulty_lanes, table.address_qubits, table.width)
        if lanes := lanes_at(self.precision):
            return lanes
        fits = max(filter(lanes_at, range(1, self.precision)), default=0)
        raise InputError(
            f"on an imperfect link the simulator cannot follow precision {self.precision} on this "
            f"table; use {f'--precision {fits} or less' if fits else 'fewer rows'}"
        )

    def play(
        self,
        table: Table,
        lanes: int,
        coins: Coins,
        original: _WatchedAlice | None = None,
        past: MemoryRecord | None = None,
    ) -> tuple[_WatchedAlice, Attack]:
        simulation = Simulation(lanes, coins)
        alice = overriding(self.honest, _WatchedAlice)(
            simulation.alice_lab, table, self.precision, self.test_probability, coins.spawn()
        )
        alice.watch(original)
        bob = self.attack(simulation.bob_lab, alice.shape, coins.spawn())
        bob.faults, bob.test_probability = self.faults, self.test_probability
        turns = play_over_link(alice, self.faults, coins, past, has_own_link=bob.has_own_link)
        try:
            simulation.play(turns, bob.play())
        except _BatchOverError:
            pass
        except CheatingError as error:
            raise InputError(
                f"{self.honest.__name__} raised CheatingError itself, which does not say in which "
                "runs Bob was caught; call self.abort_if"
            ) from error
        return alice, bob


def _score(
    game: _Game,
    truth: Truth,
    control: Truth,
    lanes: int,
    coins: Coins,
    past: MemoryRecord | None = None,
) -> list[RunRecord]:
    same_coins, same_past = deepcopy((coins, past))
    alice, bob = game.play(truth.table, lanes, coins, past=past)
    replay = (
        game.play(control.table, lanes, same_coins, alice, same_past)[1] if bob.readings else bob
    )
    records = []
    for lane in range(lanes):
        end, offset = int(alice.caught_at[lane]), int(alice.offsets[lane])
        claims, guesses = without_guesses(
            _claims(bob, lane, end), _claims(replay, lane, end), control, offset
        )
        rows, facts = truth.exposed(claims, offset)
        lucky_rows, lucky_facts = truth.exposed(guesses, offset)
        published = _published(bob, claims, lane) if lane < _EXAMPLES and rows > lucky_rows else []
        records.append(
            _record(alice, bob, lane)._replace(
                rows=rows - lucky_rows,
                facts=facts - lucky_facts,
                rebuilt=tuple(filter(truth.is_row, published))[:_EXAMPLES],
            )
        )
    return records


def _record(alice: _WatchedAlice, bob: Attack, lane: int) -> RunRecord:
    end = int(alice.caught_at[lane])
    repeats = sum(bool(lanes.mask[lane]) for loop, lanes in bob.repeats if 2 * loop + 1 < end)
    loops_reached = (end + 1) // 2 - alice.variant.first_loop
    caught = not alice.is_free[lane]
    failed = int(end < 2 * alice.shape.loops and not alice.left_traces[lane])
    final_failed = int(alice.met[Step.FLAG][lane]) * caught
    if alice.faults:  # She counts failures for the whole batch. They go to its first run.
        failed, final_failed = (alice.failed_tests[step] * (lane == 0) for step in alice.met)
    return RunRecord(
        caught,
        int(alice.met[Step.ORACLE][lane]),
        failed,
        int(alice.met[Step.FLAG][lane]),
        final_failed,
        min(loops_reached, bob.loops_begun) + repeats,
    )


def _claims(bob: Attack, lane: int, end: int) -> list[Claimed]:
    return [
        (reading, reading.word(lane))
        for reading in bob.readings
        if 2 * reading.loop + reading.repeat <= end and reading.lanes.mask[lane]
    ]


def _published(bob: Attack, claims: Sequence[Claimed], lane: int) -> list[int]:
    """The rows that he would rebuild from those claims alone."""
    bob = copy(bob)
    bob.readings = [reading for reading, _ in claims]
    return bob.rows(lane)
