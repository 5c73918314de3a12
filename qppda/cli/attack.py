"""`qppda attack`."""

from __future__ import annotations

from functools import partial
from typing import Any

import click

from alice_server.cli.reading_options import reading_options
from bob_client.cli.options import executor_options, json_option
from bob_client.settings import DEFAULT_PRECISION, MAX_NOISE, MAX_TRAPS
from qppda.cli.options import seed_option
from qsim_core.errors import InputError
from qsim_core.protocol.variants import VARIANT_NAMES


def _list_attacks(context: click.Context, _: click.Parameter, wanted: bool) -> None:
    if wanted:
        from qppda.cli.attack_output import print_attacks

        print_attacks()
        context.exit()


@click.command()
@click.argument("name")
@click.argument("data")
@click.option(
    "--list",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_list_attacks,
    help="Explain each attack in a line, and exit.",
)
@click.option(
    "--runs", type=click.IntRange(min=1), metavar="R", help="By default 20 to 200, by the attack."
)
@click.option(
    "--precision",
    type=click.IntRange(1, 14),
    default=DEFAULT_PRECISION,
    show_default=True,
    metavar="t",
    help="A run without noise has 2^t loops.",
)
@click.option(
    "--test-probability",
    default=0.05,
    show_default=True,
    metavar="P",
    help="Alice's chance of a test before a round, and of one after it.",
)
@click.option(
    "--protocol",
    type=click.Choice(VARIANT_NAMES),
    default="paper",
    show_default=True,
    help="The protocol that the honest party follows.",
)
@click.option(
    "--noise",
    type=click.IntRange(0, MAX_NOISE),
    metavar="0|1|2",
    help="Against Alice's attacks: Bob's confusing qubits. By default each level in turn, "
    "or 0 with --mask.",
)
@click.option("--mask", is_flag=True, help="Against Alice's attacks: Bob masks his query.")
@click.option(
    "--traps",
    type=click.FloatRange(0, MAX_TRAPS),
    default=0.0,
    metavar="RATE",
    help="Against Alice's attacks: the share of Bob's runs that are traps. Default 0.",
)
@seed_option
@executor_options("one for each core, if the work is long enough")
@reading_options
@json_option
def attack(
    name: str, data: str, noise: int | None, mask: bool, traps: float, as_json: bool, **options: Any
) -> None:
    """Run a dishonest Bob or Alice against the honest other, in memory, and measure the outcome.

    \b
    Example:
      qppda attack parity shop.csv
    """
    from alice_server.data import read_dataset
    from bob_client.attacks import ATTACKS
    from bob_client.cli.output import print_json
    from bob_client.progress import progress_bar
    from qppda.attacks.alice_attacks import ALICE_ATTACKS
    from qppda.attacks.alice_trials import run_alice_attack
    from qppda.attacks.bob_trials import run_attack
    from qppda.cli import attack_output

    if name not in ATTACKS and name not in ALICE_ATTACKS:
        names = ", ".join([*ATTACKS, *ALICE_ATTACKS])
        raise InputError(f"there is no attack {name!r}; choose from {names}")
    if name in ATTACKS and (traps or mask or noise is not None):
        raise InputError(
            f"{name} is an attack of Bob's, and --noise, --mask and --traps are his defences; "
            "leave them out"
        )
    trial = {
        key: options.pop(key)
        for key in ("runs", "precision", "test_probability", "protocol", "seed", "scheduler")
    }
    trial["workers"] = options.pop("workers") or "auto"
    dataset = read_dataset(data, **options)
    if name in ATTACKS:
        report = run_attack(name, dataset, progress=True, **trial)
        document, show = report.to_dict(), partial(attack_output.print_bob_report, name, report)
    else:
        levels = range(MAX_NOISE + 1) if noise is None and not mask else [noise or 0]
        run = partial(run_alice_attack, name, dataset, mask=mask, traps=traps, **trial)
        with progress_bar(name, len(levels)) as advance:
            reports = [run(noise=level, progress=advance) for level in levels]
        document = attack_output.alice_document(reports)
        show = partial(attack_output.print_alice_reports, name, reports)
    if as_json:
        print_json({"attack": name, "attacker": "bob" if name in ATTACKS else "alice", **document})
    else:
        show()
