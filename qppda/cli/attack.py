"""`qppda attack`."""

from __future__ import annotations

from functools import partial
from typing import Any

import click

from alice_server.cli.protocol_choice import ProtocolChoice
from alice_server.cli.reading_options import reading_options
from bob_client.cli.options import executor_options, json_option
from bob_client.settings import DEFAULT_PRECISION, MAX_NOISE, MAX_TRAPS
from qppda.cli.options import seed_option, test_probability_option
from qsim_core.protocol.variants import PROTOCOL_METAVAR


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
@test_probability_option
@click.option(
    "--protocol",
    type=ProtocolChoice(),
    metavar=PROTOCOL_METAVAR,
    default="paper",
    show_default=True,
    help="The protocol that the honest party follows, or a variant of your own.",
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
@click.option(
    "--link-error",
    default=0.0,
    metavar="E",
    help="With Bob's attacks: a qubit's chance of an error on each crossing. Default 0.",
)
@click.option(
    "--link-loss",
    default=0.0,
    metavar="L",
    help="With Bob's attacks: a qubit's chance of being lost on each crossing. Default 0.",
)
@seed_option
@executor_options("one for each core, if the work is long enough")
@reading_options
@json_option
def attack(
    name: str, data: str, noise: int | None, mask: bool, traps: float, as_json: bool, **options: Any
) -> None:
    """Run a dishonest Bob or Alice against the honest other, in memory, and measure the outcome.

    NAME is one from --list, or FILE.py:Class for an attack of your own.

    \b
    Examples:
      qppda attack parity shop.csv
      qppda attack mine.py:MyAttack shop.csv
    """
    from alice_server.data import read_dataset
    from bob_client.attacks import Attack
    from bob_client.cli.output import print_json
    from bob_client.progress import progress_bar
    from qppda.attacks.alice_trials import run_alice_attack
    from qppda.attacks.bob_trials import run_attack
    from qppda.attacks.loading import find_any_attack, find_protocol
    from qppda.attacks.trials import refuse_defences, refuse_faults
    from qppda.cli import attack_output

    kind = find_any_attack(name)
    link = {key: options.pop(key) for key in ("link_error", "link_loss")}
    if is_bobs := issubclass(kind, Attack):
        refuse_defences(name, noise, mask, traps)
    else:
        refuse_faults(**link)
    trial = {
        key: options.pop(key)
        for key in ("runs", "precision", "test_probability", "seed", "scheduler")
    }
    trial["protocol"] = find_protocol(options.pop("protocol"))
    trial["workers"] = options.pop("workers") or "auto"
    dataset = read_dataset(data, **options)
    if issubclass(kind, Attack):
        report = run_attack(kind, dataset, progress=True, **trial, **link)
        document, show = (
            report.to_dict(),
            partial(attack_output.print_bob_report, name, kind.summary, report),
        )
    else:
        levels = range(MAX_NOISE + 1) if noise is None and not mask else [noise or 0]
        run = partial(run_alice_attack, kind, dataset, mask=mask, traps=traps, **trial)
        with progress_bar(name, len(levels)) as advance:
            reports = [run(noise=level, progress=advance) for level in levels]
        document = attack_output.alice_document(reports)
        show = partial(attack_output.print_alice_reports, name, kind.summary, reports)
    if as_json:
        print_json({"attack": name, "attacker": "bob" if is_bobs else "alice", **document})
    else:
        show()
