"""The docs print what the product prints, their links resolve, and the API page is whole.

An example that shows its output is a `console` block (commands after `$ `) or a `pycon` block
(statements after `>>> ` and `... `). If one such block of a page gives a seed, all of them run,
top to bottom, in one namespace and one fresh folder that holds `docs/samples`. What they print,
standard error included, must be what the page shows, apart from times and byte counts. Blocks of
any other kind, such as `sh` and `python`, are not run.

A command may use `|` and `> FILE`. `alice serve ... &` starts an Alice in memory, whose log is
left out, and who stands at the default address until the next one starts. Keep examples cheap.

To write today's output into the pages, run this and then read the diff and the text around it:

    REFRESH_DOCS=1 pytest tests/test_docs.py
"""

import inspect
import io
import logging
import os
import re
import shlex
import shutil
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import fields, is_dataclass
from importlib import import_module
from itertools import groupby
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

import click
import pytest
from click.testing import CliRunner

import bob_client
from alice_server import Alice
from bob_client import connect
from qsim_core.daemon.lifecycle import Daemon
from qsim_core.errors import QppdaError
from qsim_core.transport.address import DEFAULT_ADDRESS

ROOT = Path(__file__).resolve().parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])
COMMANDS = {"alice": "alice_server.cli", "bob": "bob_client.cli", "qppda": "qppda.cli"}

FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
# For each kind of block that runs: what is typed, and all that follows up to the next prompt.
STEPS = {
    "console": re.compile(r"^(\$ (?:.*\\\n)*.*\n)((?:(?!\$ ).*\n)*)", re.MULTILINE),
    "pycon": re.compile(r"^(>>> .*\n(?:\.\.\.(?: .*)?\n)*)((?:(?!>>> ).*\n)*)", re.MULTILINE),
}
TIME_OR_BYTES = re.compile(r"\b\d[\d,.]* (?:s|ms|B|bytes|kB|MB|GB)\b")


class Reader:
    """Types one page's examples. The three commands run in this process, which is far quicker."""

    def __init__(self):
        self.alice = None
        self.names = {}

    def connect(self, address_or_alice=DEFAULT_ADDRESS, **options):
        if isinstance(address_or_alice, str):
            assert address_or_alice == DEFAULT_ADDRESS, "examples use the default address"
            assert self.alice, "start `alice serve ... &` higher up on the page"
            address_or_alice = self.alice
        # Wrapped, she encodes her states, so that a refreshed page shows a daemon's byte counts.
        return connect(SimpleNamespace(open_session=address_or_alice.open_session), **options)

    def pycon(self, typed):
        source = "".join(line[4:] + "\n" for line in typed.splitlines())
        with redirect_stdout(io.StringIO()) as screen, redirect_stderr(screen):
            exec(compile(source, "<example>", "single"), self.names)
        return screen.getvalue()

    def console(self, typed):
        words = shlex.split(typed[2:].replace("\\\n", ""), comments=True)
        if words[:2] == ["alice", "serve"]:
            assert words.pop() == "&", "end `alice serve` with &"
            return self.serve(words)
        file = None
        if words[-2:-1] == [">"]:
            *words, _, file = words
        stages = [list(part) for is_bar, part in groupby(words, "|".__eq__) if not is_bar]
        screen = out = ""
        for stage in stages:
            out, errors, both = run(stage, out)
            screen += both if stage is stages[-1] and file is None else errors
        if file is not None:
            Path(file).write_text(out, encoding="utf-8")
        return screen

    def serve(self, words):
        with patch.object(Daemon, "serve") as serve, patch.object(Alice, "close"):
            _, errors, _ = run(words, "")
        assert serve.called, errors
        self.alice = serve.call_args.args[0]
        return ""


def run(words, given):
    """A command's standard output, its standard error, and both as a terminal shows them."""
    if words[0] not in COMMANDS:
        done = subprocess.run(words, input=given, capture_output=True, text=True, timeout=60)
        return done.stdout, done.stderr, done.stdout + done.stderr
    main = click.Command(words[0], callback=import_module(COMMANDS[words[0]]).main)
    stdin = io.BytesIO(given.encode())
    stdin.name = "<stdin>"
    with patch.object(sys, "argv", words):
        done = CliRunner().invoke(main, input=stdin, catch_exceptions=False)
    assert done.exit_code != QppdaError.exit_code, done.output  # a fault is never an example
    return done.stdout, done.stderr, done.output


@pytest.fixture
def reader(tmp_path, monkeypatch):
    reader = Reader()
    shutil.copytree(ROOT / "docs" / "samples", tmp_path / "docs" / "samples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(bob_client, "connect", reader.connect)
    monkeypatch.setattr("bob_client.connection.connect", reader.connect)
    # Bob's notes reach standard error by the last resort, which pytest's own handlers turn off.
    monkeypatch.setattr(logging.getLogger("bob_client"), "handlers", [logging.lastResort])
    return reader


def replayed(text, reader):
    """The page with today's output, wherever that differs by more than times and byte counts."""

    def block(fence):
        kind, body = fence.groups()

        def step(match):
            typed, shown = match.groups()
            printed = getattr(reader, kind)(typed)
            return typed + (shown if steady(shown) == steady(printed) else printed)

        return f"```{kind}\n{STEPS[kind].sub(step, body)}```" if kind in STEPS else fence[0]

    return FENCE.sub(block, text)


def steady(output):
    return [line.rstrip() for line in TIME_OR_BYTES.sub("", output).rstrip().splitlines()]


def read(page):
    return page.read_text(encoding="utf-8")


def is_seeded(page):
    blocks = FENCE.findall(read(page))
    return any(kind in STEPS and re.search(r"--seed\b|\bseed=", body) for kind, body in blocks)


@pytest.mark.parametrize("page", list(filter(is_seeded, PAGES)), ids=lambda page: page.name)
def test_examples_print_what_the_page_shows(page, reader):
    today = replayed(read(page), reader)
    if os.environ.get("REFRESH_DOCS"):
        page.write_text(today, encoding="utf-8")
    assert read(page) == today, "if the new output is right: REFRESH_DOCS=1 pytest " + __file__


@pytest.mark.parametrize(
    ("shown", "is_right"),
    [("4 runs, 1.1 MB, 20.38 s", True), ("5 runs, 448 kB, 0.31 s", False), ("", False)],
)
@pytest.mark.parametrize(("kind", "typed"), [("console", "$ echo {}"), ("pycon", ">>> print({})")])
def test_only_times_and_byte_counts_may_differ(kind, typed, shown, is_right, reader):
    page = f"```{kind}\n{typed.format(repr('4 runs, 448 kB, 0.31 s'))}\n{shown}\n```\n"
    assert (replayed(page, reader) == page) == is_right


def anchors(page):
    """As GitHub makes them from headings."""
    headings = re.findall(r"^#+ (.*)", FENCE.sub("", read(page)), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_resolve(page):
    prose = re.sub(r"`[^`]*`", "", FENCE.sub("", read(page)))
    broken = []
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", prose):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert broken == []


def test_the_readme_lists_every_page():
    listed = set(re.findall(r"\]\(([^)#]+)\)", read(ROOT / "README.md")))
    assert {page.relative_to(ROOT).as_posix() for page in PAGES} - listed == {"README.md"}


def api_page_words():
    page = read(ROOT / "docs" / "api.md")
    code = [body for _, body in FENCE.findall(page)] + re.findall(r"`[^`]+`", FENCE.sub("", page))
    return set(re.findall(r"\w+", " ".join(code)))


def names_within(value):
    """A function's arguments; a class's fields and methods, with their arguments."""
    if inspect.isfunction(value):
        return set(inspect.signature(value).parameters) - {"self", "cls"}
    if not inspect.isclass(value):
        return set()
    members = {name: each for name, each in vars(value).items() if not name.startswith("_")}
    names = {field.name for field in fields(value)} if is_dataclass(value) else set()
    return names.union(members, *map(names_within, members.values()))


@pytest.mark.parametrize("package", ["bob_client", "alice_server", "qppda"])
def test_the_api_page_has_every_public_name_with_its_members_and_arguments(package):
    module = import_module(package)
    within = (names_within(getattr(module, name)) for name in module.__all__)
    assert set(module.__all__).union(*within) - api_page_words() == set()


def test_the_api_page_has_every_error_and_all_that_attacks_are_written_with():
    errors, lab, attacks = map(
        import_module, ["qsim_core.errors", "qsim_core.lab", "bob_client.attacks"]
    )
    names = {*lab.__all__, *names_within(lab.Lab), "ATTACKS"}
    names |= {attack.__name__ for attack in attacks.ATTACKS.values()}
    classes = inspect.getmembers(errors, inspect.isclass)
    names |= {name for name, kind in classes if issubclass(kind, QppdaError)}
    assert names - api_page_words() == set()
