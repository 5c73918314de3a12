"""Both parties on one machine: honest counts and rules, then a cheat who is caught."""

import signal
import sys
import tempfile
from pathlib import Path

import bob_client
from alice_server.data import Dataset, read_dataset
from bob_client.mining.formats import rule_text
from qppda.alice_process import alice_process
from qppda.sample import write_sample
from qsim_core.output.console import plain

_QUERIES = (
    ("bread",),
    ("coffee",),
    ("bread", "butter"),
    ("coffee", "milk"),
    ("pasta", "tomatoes", "cheese"),
    ("saffron",),
)
_ROWS_SHOWN = 3
_CHEATING_RUNS = 20  # One in 500,000 goes unnoticed.
_PRECISION = 7  # one less than usual, which halves the wait
_MIN_SUPPORT, _MIN_CONFIDENCE = "12%", "75%"


def run_demo(seed: int | None = None) -> None:
    # A shell starts background jobs with SIGINT ignored; Alice stops on it all the same.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    # By default these signals skip `finally` blocks, and Alice would live on.
    for name in ("SIGTERM", "SIGHUP"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), lambda number, _: sys.exit(128 + number))
    with tempfile.TemporaryDirectory(prefix="qppda-demo-") as folder:
        path = Path(folder) / "shop.csv"
        write_sample(path)
        dataset = read_dataset(path)
        with alice_process(path, *([] if seed is None else ["--seed", str(seed)])) as alice:
            print(
                f"Alice (process {alice.process.pid}, {alice.address}) serves a generated sample "
                f"of {dataset.rows:,} shop baskets with {len(dataset.items)} items.",
                flush=True,
            )
            _count(alice.address, dataset, seed)
            _mine(alice.address, dataset, seed)
            _cheat(alice.address, seed)
    print("\nThis is a simulation: a modified program could read the states that it is sent.")
    print("To try your own data, run `alice serve FILE`, and beside it `bob count ITEM`.")


def _count(address: str, dataset: Dataset, seed: int | None) -> None:
    print("\n1. Bob counts baskets. He sends qubit states, never an item's name.\n", flush=True)
    with bob_client.connect(address, seed=seed) as bob:
        report = bob.count_many([list(query) for query in _QUERIES], precision=_PRECISION)
    print(f"   {'baskets with':<28}{'estimate':>9}{'95% interval':>16}{'true count':>12}")
    for result in report.results:
        truth = dataset.count(result.items)
        interval = f"{result.count_low:,} to {result.count_high:,}"
        missed = not result.count_low <= truth <= result.count_high
        remark = "  (outside: about 1 interval in 20 misses)" if missed else ""
        name = " + ".join(result.items)
        print(f"   {name:<28}{result.count:>9,.0f}{interval:>16}{truth:>12,}{remark}")
    _print_cost(report.cost)


def _mine(address: str, dataset: Dataset, seed: int | None) -> None:
    print(
        f"\n2. Bob mines two-item rules with support at least {_MIN_SUPPORT} "
        f"and confidence at least {_MIN_CONFIDENCE}.\n",
        flush=True,
    )
    with bob_client.connect(address, seed=seed) as bob:
        mined = bob.mine(_MIN_SUPPORT, _MIN_CONFIDENCE, max_length=2, precision=_PRECISION)
    print(f"   {'rule':<27}{'confidence':>10}{'interval':>16}{'true value':>12}")
    for rule in mined.rules:
        truth = dataset.count(rule.antecedent + rule.consequent) / dataset.count(rule.antecedent)
        interval = f"{rule.confidence_low:.2f} to {rule.confidence_high:.2f}"
        remark = "  (borderline)" if rule.borderline else ""
        print(
            f"   {rule_text(rule):<28}{rule.confidence:>9.2f}{interval:>16}{truth:>12.2f}{remark}"
        )
    _print_cost(mined.cost)


def _print_cost(cost: bob_client.Cost) -> None:
    print(
        f"\n   Cost: {cost.runs:,} runs, {cost.round_trips:,} round trips, "
        f"{cost.bytes / 1e6:.1f} MB, {cost.seconds:.1f} s."
    )


def _cheat(address: str, seed: int | None) -> None:
    print("\n3. A dishonest Bob measures the data register, to read Alice's rows.\n", flush=True)
    with bob_client.connect(address, seed=seed) as bob:
        caught = bob.attack("measure-data", runs=_CHEATING_RUNS)
    for row in caught.rows[:_ROWS_SHOWN]:
        print(f"   He read: {plain(', '.join(row)) or '(no items)'}")
    if len(caught.rows) > _ROWS_SHOWN:
        print(f"   ... {len(caught.rows):,} rows in all.")
    reason = plain((caught.verdict or "").rpartition("cheating detected: ")[2])
    print(f"   Alice caught him in round {caught.rounds:,}: {reason}.", flush=True)
