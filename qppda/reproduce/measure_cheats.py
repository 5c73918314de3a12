"""One dishonest party against the honest other, in memory."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

from alice_server.data import Dataset
from alice_server.protocol.database import build_table
from alice_server.protocol.run import AliceRun
from bob_client.attacks import ATTACKS
from bob_client.attacks.attack import Attack, Reading
from bob_client.protocol.run import BobRun
from qppda.attacks.alice_trials import run_alice_attack
from qppda.attacks.bob_trials import run_attack, run_detection
from qppda.attacks.intervals import Measured
from qppda.attacks.simulation import Simulation
from qppda.reproduce.observations import Mean, Result, Share
from qppda.reproduce.setting import TEST_PROBABILITY
from qsim_core.errors import CheatingError
from qsim_core.protocol.turns import Turn
from qsim_core.protocol.variants import Shape, address_width
from qsim_core.quantum import bits
from qsim_core.quantum.coins import Coins
from qsim_core.quantum.lab import Lab, Registers
from qsim_core.quantum.predicates import Predicate


class SemiHonest(Attack):
    """Counts the first item honestly, then looks for rows in what he is left with."""

    prepare = BobRun.prepare
    diffuse = BobRun.diffuse

    def __init__(self, lab: Lab, shape: Shape, coins: Coins) -> None:
        super().__init__(lab, shape, coins)
        wanted = bits.from_int(shape.real_row | 1, shape.data)
        self._function = Predicate.matching(wanted, wanted, lab.lanes.total)

    def oracle(self, turn: Turn) -> Registers:
        if control := self.control_of(turn):
            self.lab.flip_phase(self._function, turn.data, control=control)
        return turn.registers

    def flag(self, turn: Turn) -> Registers:
        return self.with_flag(turn, self._function)

    def finish(self, first: Registers, second: Registers) -> None:
        for _, _, data, _ in (first, second):
            (words,) = self.lab.measure(data)
            last = self.shape.loops + 1
            self.readings.append(Reading(last, False, data.lanes, words, (), False, False))


def bob_attack(
    dataset: Dataset,
    *,
    attack: str,
    precision: int,
    test_probability: float,
    runs: int,
    seed: int,
    protocol: str = "paper",
) -> Result:
    report = run_attack(
        SemiHonest if attack == "semi-honest" else attack,
        dataset,
        runs=runs,
        precision=precision,
        test_probability=test_probability,
        protocol=protocol,
        seed=seed,
    )
    addresses = 1 << address_width(dataset.rows)
    return {
        "table_rows": dataset.rows,
        # The real rows that 2T distinct addresses hold on average; the rest is padding.
        "rows_in_reach": dataset.rows * min(1.0, (2 << precision) / addresses),
        "caught": Share(report.runs_caught, report.runs),
        "rows": Mean.from_interval(report.rows, report.runs),
        "no_move": report.no_move or "",
    }


def detection(dataset: Dataset, *, attack: str, **setting: Any) -> Result:
    report = run_detection(attack, dataset, **setting)
    return {"tests_failed": Share(report.tests_failed, report.tests)}


def rounds_until_abort(
    dataset: Dataset, *, lanes: int, precision: int, runs: int, seed: int
) -> Result:
    """`runs` batches against the real Alice, who ends all lanes at the first failed test.

    The figure is for one run of a batch, as the paper's bound is.
    """
    coins = Coins(seed)
    table = build_table(dataset, coins.spawn())
    rounds = []
    for _ in range(runs):
        simulation = Simulation(lanes, coins)
        alice = AliceRun(simulation.alice_lab, table, precision, TEST_PROBABILITY, coins.spawn())
        bob = ATTACKS["measure-data"](simulation.bob_lab, alice.shape, coins.spawn())
        with suppress(CheatingError):
            simulation.play(alice.play(), bob.play())
        rounds.append(sum(reading.lanes.count for reading in bob.readings) / (2 * lanes))
    return {"rounds": Mean.of(rounds)}


def alice_attack(
    dataset: Dataset,
    *,
    attack: str,
    precision: int,
    test_probability: float,
    noise: int,
    traps: float,
    runs: int,
    seed: int,
    protocol: str = "paper",
    mask: bool = False,
) -> Result:
    report = run_alice_attack(
        attack,
        dataset,
        runs=runs,
        precision=precision,
        test_probability=test_probability,
        noise=noise,
        mask=mask,
        traps=traps,
        protocol=protocol,
        seed=seed,
    )
    return {
        "named": _share(report.named, runs),
        "caught": _share(report.caught, runs),
        "blind_guess": report.blind_guess,
    }


def _share(measured: Measured | None, runs: int) -> Share:
    return Share(0, 0) if measured is None else Share(round(measured.value * runs), runs)
