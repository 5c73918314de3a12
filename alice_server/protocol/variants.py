"""The protocols that Alice can serve, by name."""

from alice_server.protocol.hardened import HardenedRun
from alice_server.protocol.run import AliceRun
from qsim_core.errors import InputError

_RUNS = {"paper": AliceRun, "hardened": HardenedRun}


def run_class(protocol: str) -> type[AliceRun]:
    if protocol not in _RUNS:
        raise InputError(f"there is no protocol {protocol!r}; choose paper or hardened")
    return _RUNS[protocol]
