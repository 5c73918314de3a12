"""`qppda run`. Bob works in this process, so his output, signals and exit code are as in `bob`."""

from __future__ import annotations

import copy
import json
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import click

from alice_server.cli.serve import serve
from bob_client.cli import bob
from bob_client.cli.options import START_ALICE
from bob_client.cli.own_inputs import DATA_FILE
from qsim_core.output.console import note

_DAEMON_ONLY = {"listen", "tls", "insecure", "channel", "grace", "log_format", "metrics", "config"}
_ALICE_FLAGS = "qppda.run.alice_flags"
_FORM = "qppda run FILE [Alice's options] COMMAND [Bob's options]"


def _alice_options() -> Iterator[click.Option]:
    for parameter in serve.params:
        if isinstance(parameter, click.Option) and parameter.name not in _DAEMON_ONLY:
            option = copy.copy(parameter)
            option.envvar, option.expose_value, option.show_default = None, False, True
            yield option


def _options_by_flag(*commands: click.Command) -> dict[str, click.Option]:
    options = (p for command in commands for p in command.params if isinstance(p, click.Option))
    return {flag: option for option in options for flag in (*option.opts, *option.secondary_opts)}


class _RunGroup(click.Group):
    """Takes options after FILE too, and says so when one is on the wrong side of the command."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        flags, rest = self._split(ctx, args)
        ctx.meta[_ALICE_FLAGS] = flags
        try:
            return super().parse_args(ctx, [*flags, *rest])
        except click.NoSuchOption as error:
            flag = error.option_name
            if flag in _options_by_flag(serve) or flag == "--server":
                raise _daemon_only(flag, ctx) from None
            if flag in _options_by_flag(*self.commands.values()):
                advice = f"{flag} is Bob's, so it goes after the command: {_FORM}"
                raise click.UsageError(advice, ctx) from None
            raise

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except click.NoSuchOption as error:
            flag = error.option_name
            if flag in _options_by_flag(self):
                advice = f"{flag} is Alice's, so it goes before `{ctx.invoked_subcommand}`: {_FORM}"
                raise click.UsageError(advice, ctx) from None
            if flag in _options_by_flag(serve):
                raise _daemon_only(flag, ctx) from None
            raise

    def _split(self, ctx: click.Context, args: list[str]) -> tuple[list[str], list[str]]:
        """Alice's options; then FILE, the command and all that follows it."""
        options, words = _options_by_flag(self), iter(args)
        flags: list[str] = []
        rest: list[str] = []
        while len(rest) < 2 and (word := next(words, None)) is not None:
            if word == "--":
                return flags, [word, *rest, *words]
            if word == "-" or not word.startswith("-"):
                rest.append(word)
            elif word not in options or options[word].is_flag:
                flags.append(word)
            elif (value := next(words, None)) is not None:
                flags += [word, value]
            elif not ctx.resilient_parsing:
                raise click.UsageError(f"Option {word!r} requires an argument", ctx)
        return flags, [*rest, *words]


def _daemon_only(flag: str, context: click.Context) -> click.UsageError:
    advice = "use `alice serve` and `bob` for that"
    return click.UsageError(f"{flag} does not apply to a one-off Alice; {advice}", context)


@click.group(
    cls=_RunGroup,
    commands=bob.commands,
    params=list(_alice_options()),
    options_metavar="",
    subcommand_metavar="[ALICE'S OPTIONS] COMMAND [BOB'S OPTIONS]",
)
@click.argument("data", metavar="FILE")
@click.pass_context
def run(context: click.Context, data: str) -> None:
    """Start Alice on FILE, run a `bob` command against her, and stop her.

    The options below are Alice's, and go before the command. Bob's go after it. QPPDA_ALICE_* and
    QPPDA_BOB_* are ignored.

    \b
    Examples:
      qppda run shop.csv mine --min-support 1%
      qppda run people.csv --drop-column name count --where 'sex = female'
    """

    def start_alice() -> str:
        from qppda.alice_process import one_off_alice

        flags = [*context.meta[_ALICE_FLAGS], "--log-format", "json"]
        alice = context.with_resource(one_off_alice(data, *flags))
        for text in _notes(alice.log()):
            note(f"alice: {text}")
        return alice.address

    context.meta[START_ALICE] = start_alice
    context.meta[DATA_FILE] = data


def _notes(log: str) -> Iterator[str]:
    """Those that `tied_alice` wrote."""
    for line in log.splitlines():
        with suppress(ValueError):  # A library may write a line of its own.
            event = json.loads(line)
            if isinstance(event, dict) and "note_for_owner" in event:
                yield event["note_for_owner"]
