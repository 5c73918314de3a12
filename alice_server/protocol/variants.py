"""Alice's run for each protocol."""

from typing import TypeVar

from alice_server.protocol.hardened import HardenedRun
from alice_server.protocol.run import AliceRun
from qsim_core.protocol.variants import find_variant

Run = TypeVar("Run", bound=AliceRun)

_RUNS = {run.variant.name: run for run in (AliceRun, HardenedRun)}


def run_class(protocol: str) -> type[AliceRun]:
    return _RUNS[find_variant(protocol).name]


def overriding(honest: type[AliceRun], steps: type[Run]) -> type[Run]:
    """A protocol's honest run, with the steps that a subclass of `AliceRun` overrides."""
    return type(steps.__name__, (steps, honest), {})
