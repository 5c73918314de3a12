"""A seeded job gives one result however its states travel, whether or not Alice works ahead."""

import pytest

from alice_server import Alice, Dataset
from bob_client import connect
from bob_client.network import session
from qsim_core.errors import RefusedError
from qsim_core.transport.address import Address
from qsim_core.transport.server import GrpcServer

DATA = Dataset.from_baskets([["a", "b"], ["a"], ["a", "c"], ["b"], ["c"]])


def served(protocol):
    alice = Alice(DATA, seed=1, protocol=protocol, test_probability=0.2)
    return GrpcServer(alice, Address("127.0.0.1", 0))


def count(target, **hiding):
    with connect(target, seed=1, traps=0.1) as bob:
        found = bob.count("a", precision=4, runs=30, **hiding)
    return (found.samples, found.flags, found.cost.qubits_sent), found.cost.bytes


@pytest.mark.parametrize(
    ("protocol", "hiding"), [("paper", {}), ("paper", {"mask": True}), ("hardened", {"noise": 2})]
)
def test_one_world_and_both_encodings_agree(protocol, hiding, monkeypatch):
    shared, unencoded = count(
        Alice(DATA, seed=1, protocol=protocol, test_probability=0.2), **hiding
    )
    with served(protocol) as server:
        flat, flat_bytes = count(str(server.address), **hiding)
    monkeypatch.setattr(session, "FEATURE_FLAT", "unknown")
    with served(protocol) as server:
        first_version, all_bytes = count(str(server.address), **hiding)
    assert shared == flat == first_version
    assert unencoded < flat_bytes <= all_bytes


@pytest.mark.parametrize("protocol", ["paper", "hardened"])
def test_a_verdict_reached_while_bob_has_the_turn_bans_him(protocol):
    with served(protocol) as server:
        with connect(str(server.address), seed=1) as bob:
            assert "cheating detected" in bob.attack("measure-all", runs=20, precision=4).verdict
        with pytest.raises(RefusedError, match="banned"):
            connect(str(server.address))
