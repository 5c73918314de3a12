"""Alice's run for each protocol."""

from typing import TypeVar

from alice_server.protocol.hardened import HardenedRun
from alice_server.protocol.run import AliceRun
from qsim_core.errors import InputError
from qsim_core.protocol.variants import find_variant
from qsim_core.user_classes import load_class, names_a_file

Run = TypeVar("Run", bound=AliceRun)

_RUNS = {run.variant.name: run for run in (AliceRun, HardenedRun)}


def run_class(protocol: str | type[AliceRun]) -> type[AliceRun]:
    """`protocol` is a name, FILE.py:Class, or a subclass of `AliceRun`."""
    if isinstance(protocol, str) and not names_a_file(protocol):
        return _RUNS[find_variant(protocol).name]
    found = load_class(protocol) if isinstance(protocol, str) else protocol
    if not (isinstance(found, type) and issubclass(found, AliceRun)):
        raise InputError(
            f"{protocol!r} is no protocol; give a subclass of alice_server.AliceRun "
            "(the class, not an instance)"
        )
    return found


def protocol_name(run: type[AliceRun]) -> str:
    """What a report calls it. Only the protocols that come with qppda go by a bare name."""
    base = run.variant.name
    return f"{run.__name__} (a variant of {base})" if is_users_own(run) else base


def is_users_own(run: type[AliceRun]) -> bool:
    return run not in _RUNS.values()


def overriding(honest: type[AliceRun], steps: type[Run]) -> type[Run]:
    """A protocol's honest run, with the steps that a subclass of `AliceRun` overrides."""
    return type(steps.__name__, (steps, honest), {})
