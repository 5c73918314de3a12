"""List what programs may rely on: Python names, commands, JSON keys and the wire's fields.

Each release keeps its list in tests/release/, where a test holds later code to it:

    python tools/public_surface.py > tests/release/v2/surface.txt

A line is `KIND NAME`, or `KIND NAME: DETAIL`. A default shows as `=...`, whatever its value.
The script uses public names alone, so PYTHONPATH may point it at any release.
"""

import inspect
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

import click
from click.testing import CliRunner

import alice_server
import bob_client
import qppda

PACKAGES = ("bob_client", "alice_server", "qppda", "qsim_core")
COMMANDS = {"alice": "alice_server.cli", "bob": "bob_client.cli", "qppda": "qppda.cli"}
MODULES = ("bob_client", "alice_server", "alice_server.data", "qppda")
MODULES_WITHOUT_ALL = ("bob_client.attacks", "qsim_core.errors", "qsim_core.lab")
ALIASES = ("ATTACKS", "Amplitudes", "Flags", "Registers", "Value", "Words")
MADE_BY_THE_PACKAGE = ("Connection", "Table")
SPECIAL_METHODS = ("__enter__", "__exit__", "__iter__", "__len__", "__getitem__")
TABLE = "sky,play\n" + "sun,yes\n" * 4 + "rain,no\n" * 4
JSON_COMMANDS = {
    "alice inspect": "table.csv --format table",
    "bob info": "{server}",
    "bob count": "sky=sun --precision 3 --runs 2 --noise 0 {server}",
    "bob search": "sky=sun {server}",
    "bob mine": "--min-count 2 --noise 0 {server}",
    "bob tree": "--target play --noise 0 {server}",
    "bob predict": "tree.json table.csv",
    "bob attack": "measure-data --precision 2 {server}",
    "alice clients": "--state-dir state",
    "qppda attack parity": "table.csv --format table --runs 4 --precision 3 --workers 1 --seed 1",
    "qppda attack curious": "table.csv --format table --runs 4 --precision 2 --workers 1 --seed 1",
}


def signature(function: Any) -> str:
    plain = [
        each.replace(annotation=each.empty, default=each.default is each.empty and each.empty)
        for each in inspect.signature(function).parameters.values()
        if each.name != "self"
    ]
    return str(inspect.Signature(plain)).replace("=False", "=...")


def is_ours(value: Any) -> bool:
    return str(getattr(value, "__module__", "")).partition(".")[0] in PACKAGES


def members(path: str, owner: Any) -> Iterator[str]:
    """The public attributes and methods of a class or an object."""
    kind = owner if inspect.isclass(owner) else type(owner)
    names = set(getattr(kind, "__dataclass_fields__", ()))
    names.update(getattr(owner, "__dict__", ()), inspect.get_annotations(kind))
    names.update(name for base in kind.__mro__ if is_ours(base) for name in vars(base))
    for name in sorted(names):
        if not name.startswith("_") or name in SPECIAL_METHODS:
            value = getattr(kind, name, None)
            detail = f": {signature(value)}" if callable(value) and inspect.isroutine(value) else ""
            yield f"python {path}.{name}{detail}"


def python_names() -> Iterator[str]:
    for path in MODULES + MODULES_WITHOUT_ALL:
        module = import_module(path)
        found = [
            name
            for name, value in vars(module).items()
            if name in ALIASES or (inspect.isclass(value) and is_ours(value))
        ]
        for name in sorted(getattr(module, "__all__", found)):
            yield from python_name(f"{path}.{name}", getattr(module, name))
    yield from (f"attack {name}" for name in import_module("bob_client.attacks").ATTACKS)


def python_name(path: str, value: Any) -> Iterator[str]:
    name = path.rpartition(".")[2]
    is_class = inspect.isclass(value) and name not in ALIASES
    is_error = is_class and issubclass(value, BaseException)
    has_constructor = is_class and not is_error and name not in (*MADE_BY_THE_PACKAGE, "Lab")
    has_signature = has_constructor or inspect.isfunction(value)
    yield f"python {path}" + (f": {signature(value)}" if has_signature else "")
    if is_error:
        yield from (f"base {path} {base.__name__}" for base in value.__mro__[1:-2])
        yield f"exit-code {path}: {getattr(value, 'exit_code', None)}"
    # A named attack's own methods are its workings; what it inherits is listed under Attack.
    if is_class and name != "Table" and not path.startswith("bob_client.attacks."):
        yield from members(path, value)


def returned_objects() -> Iterator[str]:
    """Objects that reach a program although their classes are not exported."""
    seen: list[Any] = []

    class Watcher(bob_client.Attack):
        def oracle(self, turn: Any) -> Any:
            seen.append(self)
            return turn.registers

    dataset = alice_server.read_dataset("table.csv", format="table")
    with bob_client.connect(alice_server.Alice(dataset, test_probability=0, seed=1)) as bob:
        yield from members("count()", bob.count("sky=sun", precision=2, noise=0))
        yield from members("tree().root", bob.tree("play", noise=0).root)
        yield from members("attack()", bob.attack(Watcher, precision=2))
    for name in ("lab", "shape", "coins", "readings"):
        if hasattr(seen[0], name):
            yield f"python Attack().{name}"
    yield from members("Attack().shape", seen[0].shape)
    yield from members("Attack().lab.lanes", seen[0].lab.lanes)
    report = qppda.run_attack("parity", dataset, runs=2, precision=2)
    yield from (line for line in members("run_attack()", report) if ".of:" not in line)
    yield from members("run_attack().rows", report.rows)
    stingy = alice_server.Alice(dataset, limits=alice_server.Limits(budget=1))
    with bob_client.connect(stingy) as bob:
        try:
            bob.mine(min_count=2)
        except bob_client.IncompleteError as error:
            yield from members("IncompleteError()", error)


def command_group(name: str) -> click.Group:
    values = vars(import_module(COMMANDS[name])).values()
    return next(value for value in values if isinstance(value, click.Group) and value.name == name)


def command_line(path: str, command: click.Command) -> Iterator[str]:
    context = click.Context(command)
    yield f"command {path}"
    position = 0
    for parameter in command.params:
        if isinstance(parameter, click.Option):
            names = [*parameter.opts, *parameter.secondary_opts]
            traits = ["switch" if parameter.is_flag else "value"]
        else:
            position += 1
            names, traits = [f"<{position}>"], ["value"]
        traits += ["repeats"] * (parameter.multiple or parameter.nargs < 0)
        traits += ["required" if parameter.required else "optional"]
        traits += [f"choice={choice}" for choice in getattr(parameter.type, "choices", ())]
        yield from (f"parameter {path} {name}: {' '.join(traits)}" for name in names)
    if isinstance(command, click.Group):
        for name in command.list_commands(context):
            sub_command = command.get_command(context, name)
            assert sub_command is not None
            yield from command_line(f"{path} {name}", sub_command)


def key_paths(value: object, path: str = "") -> set[str]:
    """Every key of a JSON document, as in `.results[].count`."""
    if isinstance(value, list):
        return {found for each in value for found in key_paths(each, f"{path}[]")}
    if not isinstance(value, dict):
        return set()
    inner = {f"{path}.{key}": each for key, each in value.items()}
    return {*inner, *(found for key, each in inner.items() for found in key_paths(each, key))}


@contextmanager
def daemon(*words: str) -> Iterator[str]:
    """Run `python -m WORDS` on a free loopback port, and give its address."""
    command = [sys.executable, "-P", "-m", *words, "--listen", "127.0.0.1:0", "--grace", "0"]
    with tempfile.TemporaryFile("w+") as log:
        process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, text=True)
        with process:
            try:
                assert process.stdout is not None
                if not (line := process.stdout.readline()):
                    log.seek(0)
                    raise RuntimeError(f"{words[0]} did not start: {log.read()}")
                yield line.split()[-1]
            finally:
                process.terminate()


def json_keys() -> Iterator[str]:
    flags = "table.csv --format table --state-dir state --test-probability 0 --seed 1"
    with daemon("alice_server", "serve", *flags.split()) as address:
        for command, arguments in JSON_COMMANDS.items():
            filled = arguments.format(server=f"--server {address} --seed 1")
            program, *words = f"{command} {filled} --json".split()
            done = CliRunner().invoke(command_group(program), words, catch_exceptions=False)
            if done.exit_code:
                raise RuntimeError(f"{command} failed: {done.output}")
            Path(f"{words[0]}.json").write_text(done.stdout)
            yield from (
                f"json {command} {key}" for key in sorted(key_paths(json.loads(done.stdout)))
            )


def wire_types(scope: Any, messages: Any) -> Iterator[str]:
    for enum in scope.enum_types_by_name.values():
        yield from (f"wire {enum.full_name}.{each.name}: {each.number}" for each in enum.values)
    for message in messages.values():
        yield f"wire {message.full_name}"
        for field in message.fields:
            named = field.message_type or field.enum_type
            kind = named.full_name if named else f"type {field.type}"
            yield f"wire {field.full_name}: {field.number} {'repeated ' * field.is_repeated}{kind}"
        yield from wire_types(message, message.nested_types_by_name)


def wire() -> Iterator[str]:
    for name in ("transport", "session", "state", "channel"):
        file = import_module(f"qsim_core.proto.v1.{name}_pb2").DESCRIPTOR
        yield from wire_types(file, file.message_types_by_name)
        for service in file.services_by_name.values():
            for rpc in service.methods:
                asked = "stream " * rpc.client_streaming + rpc.input_type.full_name
                answer = "stream " * rpc.server_streaming + rpc.output_type.full_name
                yield f"wire {rpc.full_name}: {asked} -> {answer}"


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        os.environ["XDG_STATE_HOME"] = folder
        Path("table.csv").write_text(TABLE)
        commands = [line for name in COMMANDS for line in command_line(name, command_group(name))]
        print(*python_names(), *returned_objects(), *commands, *json_keys(), *wire(), sep="\n")


if __name__ == "__main__":
    main()
