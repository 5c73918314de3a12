"""Alice's secret choices are fair, and fresh for each lane, test, batch and start."""

import numpy as np
import pytest

from alice_server import Alice, Dataset
from alice_server.cli import alice as alice_command
from alice_server.protocol.database import build_table
from alice_server.protocol.hardened import HardenedRun
from alice_server.protocol.run import AliceRun
from bob_client import connect
from qppda.attacks.simulation import Simulation
from qsim_core.protocol.turns import Step
from qsim_core.quantum.coins import Coins
from tests.uniformity import has_rate, is_uniform

LANES = 3000


def numbered(rows):
    """Row r holds only item r."""
    return Dataset.from_baskets([f"item {row:02}"] for row in range(rows))


def row_numbers(words):
    return np.bitwise_count((words & -words) - np.uint64(1))


def start(kind, test_probability=0.25):
    table = build_table(numbered(4), Coins(1))
    return kind(Simulation(LANES, Coins(2)).alice_lab, table, 2, test_probability, Coins(3))


def test_the_same_address_gives_each_lane_a_row_of_its_own():
    alice = start(AliceRun)
    alice.copies = [alice.lab.allocate(*alice.shape) for _ in range(2)]
    first, second = alice.lab.measure(*(alice.apply_database(copy)[2] for copy in (0, 1)))
    assert (first == second).all()
    assert is_uniform((row_numbers(first[::2]), 4), (row_numbers(first[1::2]), 4))


def test_the_address_that_a_hardened_run_hands_over_does_not_name_a_row():
    alice = start(HardenedRun, 0)
    play = alice.play()
    turn = next(play)
    control, data = alice.lab.measure(*turn.registers)
    while turn.step is not Step.RESULT:
        turn = play.send(turn.registers)
    *controls, address = alice.lab.measure(*turn.registers)
    unmoved = ~np.any([control, *controls], axis=0)  # No loop reflected these addresses.
    assert is_uniform((address[unmoved], 4), (row_numbers(data[unmoved]), 4))


def test_a_toss_says_nothing_of_other_lanes_or_of_the_next_round():
    alice = start(AliceRun, 1 / 3)
    now, then = (before.mask + 2 * after.mask for before, after in map(alice.toss, (0, 1)))
    assert is_uniform((now[::2], 3), (now[1::2], 3), (then[::2], 3))


def test_each_test_has_a_fresh_state():
    alice = start(AliceRun)
    first, second = (alice.challenge(alice.lab.lanes, 1).state for _ in range(2))
    assert is_uniform((first.x, 4), (second.x, 4), (first.c, 4))


def test_the_shuffle_puts_a_row_and_the_padding_anywhere():
    coins, dataset = Coins(1), numbered(3)
    tables = np.array([build_table(dataset, coins).rows(np.arange(4))[:, 0] for _ in range(300)])
    padding, row = (tables == 0).argmax(axis=1), (tables & 1).argmax(axis=1)
    assert is_uniform((padding, 4), ((row - padding) % 4 - 1, 3))


def test_hardened_tests_use_two_different_rows_that_each_lane_keeps():
    alice = start(HardenedRun)
    first, second = (row_numbers(rows).astype(int) for rows in alice.test_rows)
    assert is_uniform((first, 4), ((second - first) % 4 - 1, 3))
    (control, data), (next_control, next_data) = (
        alice.lab.measure(*alice.challenge(alice.lab.lanes, loop).prepare()) for loop in (1, 2)
    )
    for seen in row_numbers(data), row_numbers(next_data):
        assert ((seen == first) | (seen == second)).all()
    assert is_uniform((control, 2), (next_control, 2), (row_numbers(data) == first, 2))


def test_a_hardened_tests_control_bits_differ_half_the_time():
    alice = start(HardenedRun)

    def differ():
        challenge = alice.challenge(alice.lab.lanes, 1)
        control, data, other_control, other_data = alice.lab.measure(
            *challenge.prepare(), *challenge.prepare()
        )
        return (control != other_control)[:, 0], (data != other_data)[:, 0]

    (controls, rows), (next_controls, next_rows) = differ(), differ()
    assert has_rate(rows, 0.5)
    both = rows & next_rows
    assert is_uniform((controls[both], 2), (next_controls[both], 2))


@pytest.mark.parametrize("seeds", [(None, None), (1, 2)])
@pytest.mark.parametrize(("protocol", "kind"), [("paper", AliceRun), ("hardened", HardenedRun)])
def test_no_batch_repeats_the_secrets_of_another(protocol, kind, seeds, monkeypatch):
    runs, play = [], kind.play
    monkeypatch.setattr(kind, "play", lambda run: runs.append(run) or play(run))
    for seed in seeds:
        options = {} if seed is None else {"seed": seed}
        alice = Alice(numbered(32), protocol=protocol, test_probability=0, **options)
        for batches in (2, 1):
            with connect(alice, seed=1) as bob:
                for _ in range(batches):
                    bob.count(["item 00"], precision=1, noise=0, runs=20)
    assert len({run.offsets.tobytes() for run in runs}) == len(runs) == 6
    assert len({run.table.rows(np.arange(32)).tobytes() for run in runs}) == 2
    if kind is HardenedRun:
        assert len({run.test_rows[0].tobytes() for run in runs}) == 6


def test_the_daemon_has_no_seed_unless_given_one():
    (seed,) = (option for option in alice_command.commands["serve"].params if option.name == "seed")
    assert seed.to_info_dict()["default"] is None
