import re

import pytest

from alice_server import Alice, Limits
from alice_server.policy import link_capacity
from alice_server.policy.link_capacity import require_table_fits
from qsim_core.errors import InputError
from qsim_core.proto.v1 import session_pb2 as wire
from qsim_core.protocol.capacity import most_faulty_lanes
from qsim_core.wire.messages import FEATURE_FAULTS
from tests.alice_server.network.rig import ask

BASKETS = [["a"], ["b"]] * 2048


def test_a_refused_table_is_told_the_most_rows_that_fit():
    with pytest.raises(InputError, match="at most") as refusal:
        require_table_fits(1 << 26, 16)
    rows = int(re.search(r"at most ([\d,]+) rows", str(refusal.value))[1].replace(",", ""))
    require_table_fits(rows, 16)
    with pytest.raises(InputError):
        require_table_fits(rows + 1, 16)


def test_only_an_imperfect_link_limits_the_table(monkeypatch):
    monkeypatch.setattr(link_capacity, "most_faulty_lanes", lambda n, k, t: int(n + k <= 14))
    Alice(BASKETS, seed=1)
    with pytest.raises(InputError, match="2,048 rows of 2 items, or 4,096 rows of 1 item"):
        Alice(BASKETS, seed=1, link_loss=1e-9)


def test_a_batch_that_cannot_be_followed_is_refused_before_the_charge():
    alice = Alice(BASKETS, seed=1, link_error=1e-6, limits=Limits(max_precision=20))
    session = alice.open_session()
    ask(session, hello=wire.Hello(version=1, features=[FEATURE_FAULTS]))
    most = most_faulty_lanes(12, 3, 6)
    highest = max(t for t in range(21) if most_faulty_lanes(12, 3, t))
    for lanes, control, advice in [
        (most + 1, 6, f"follow {most:,} lanes"),
        (1, 20, f"follow {highest} control qubits"),
        (1, 2**32 - 1, "over her limit"),
    ]:
        failure = ask(session, start=wire.Start(lanes=lanes, control_qubits=control)).failure
        assert failure.kind == wire.Failure.KIND_REFUSED and advice in failure.reason
    assert ask(session, account=wire.Account()).account.spent_runs == 0
    assert ask(session, start=wire.Start(lanes=most, control_qubits=6)).HasField("turn")
