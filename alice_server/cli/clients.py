"""`alice clients`, `ban` and `unban`. They work on the ledger, whether or not Alice runs."""

from __future__ import annotations

import json
import math
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import asdict
from pathlib import Path

import click

from alice_server.policy.ledger import Account, Ledger, Tally, advice_for
from qsim_core.errors import InputError
from qsim_core.output.console import note, plain

_FAILURES = {"tests": "failed tests", "cleared": "changed data", "losses": "reported losses"}

state_dir_option = click.option(
    "--state-dir", metavar="DIR", help="The folder that `alice serve` keeps her ledger in."
)


@click.command()
@state_dir_option
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def clients(state_dir: str | None, as_json: bool) -> None:
    """List each client's spent and abandoned runs, and his standing."""
    with _ledger(state_dir) as ledger:
        accounts = ledger.accounts()
        tallies = {account.name: ledger.tallies(account.name) for account in accounts}
    if as_json:
        entries = [asdict(account) | _link_entry(tallies[account.name]) for account in accounts]
        print(json.dumps({"clients": entries}))
        return
    width = max([len("client"), *(len(plain(account.name)) for account in accounts)])
    print(f"{'client':<{width}}  spent runs  abandoned runs  standing")
    for account in accounts:
        print(
            f"{plain(account.name):<{width}}  {account.spent_runs:>10,}  "
            f"{account.abandoned_runs:>14,}  {_standing(account)}"
        )
        for kind, tally in tallies[account.name].items():
            print(
                f"  {_FAILURES[kind]}: {tally.failures:,} of {tally.checks:,}; "
                f"the link explains about {tally.expected:,.1f}"
            )


@click.command()
@click.argument("name")
@state_dir_option
def ban(name: str, state_dir: str | None) -> None:
    """Refuse client NAME from now on, and stop his runs."""
    with _ledger(state_dir) as ledger:
        if all(account.name != name for account in ledger.accounts()):
            note(f"No client named {name!r} has run anything yet; check the spelling.")
        _note_other_cases(name, ledger)
        if ledger.account(name).ban is None:
            ledger.ban(name, "by the owner")
    print(f"{plain(name)} is banned")


@click.command()
@click.argument("name")
@state_dir_option
def unban(name: str, state_dir: str | None) -> None:
    """Lift the ban or suspension of client NAME."""
    with _ledger(state_dir) as ledger:
        _note_other_cases(name, ledger)
        if all(account.name != name for account in ledger.accounts()):
            raise InputError(f"the ledger has no client {name!r}; `alice clients` lists them")
        ledger.unban(name)
    print(f"{plain(name)} is admitted")


def _note_other_cases(name: str, ledger: Ledger) -> None:
    for account in ledger.accounts():
        if account.name != name and account.name.casefold() == name.casefold():
            note(
                f"{name!r} differs only in case from the client {account.name!r}, who stays "
                f"{_standing(account)}: names are case-sensitive."
            )


@contextmanager
def _ledger(state_dir: str | None) -> Iterator[Ledger]:
    if state_dir is None:
        raise InputError(
            "give the --state-dir that Alice serves with; without one, her ledger is in memory "
            "and a restart clears it"
        )
    from alice_server.policy.state_folder import require_ledger

    require_ledger(Path(state_dir))
    try:
        with closing(Ledger(state_dir)) as ledger:
            yield ledger
    except sqlite3.Error as error:
        advice = advice_for(error, Path(state_dir))
        raise InputError(f"cannot use the ledger in {state_dir} ({error}); {advice}") from None


def _link_entry(tallies: dict[str, Tally]) -> dict[str, object]:
    link = {
        kind: {"checks": tally.checks, "failures": tally.failures, "expected": tally.expected}
        for kind, tally in tallies.items()
    }
    return {"link": link} if link else {}


def _standing(account: Account) -> str:
    if account.ban is not None:
        return f"banned ({plain(account.ban)})"
    if account.suspension_left:
        return f"suspended for {math.ceil(account.suspension_left / 60)} min"
    return "admitted"
