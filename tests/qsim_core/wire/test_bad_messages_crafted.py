"""Hand-overs that are each built to fail one check of the decoder."""

import numpy as np
import pytest

from qsim_core.errors import ProtocolError, RegisterError, StateTooLargeError
from qsim_core.proto.v1.state_pb2 import HandOver
from qsim_core.proto.v1.state_pb2 import Table as TableMessage
from qsim_core.quantum.coins import Coins
from qsim_core.quantum.table import DenseTable, SparseTable
from qsim_core.wire.statevector import StatevectorEnd
from qsim_core.wire.tables import SharedTable, write_table

pytestmark = pytest.mark.filterwarnings("error")


def alice_end(lanes=1, table=None):
    return StatevectorEnd(lanes, SharedTable(table), Coins(1), is_alice=True)


def zeros(number, slot, width=1, lanes=1, amplitude=1.0, live=b"", frame=b""):
    return {
        "number": number,
        "slots": [{"number": slot, "width": width, "live": live}],
        "sparse": {
            "lane": np.arange(lanes, dtype=np.uint32).tobytes(),
            "amplitudes": np.full(lanes, amplitude).tobytes(),
            "columns": [{"slot": slot, "frame": frame}],
        },
    }


def piece(slot, width=1):
    return {"slots": [slot], "widths": [width]}


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (HandOver(factors=[zeros(1, 2)]), "number is taken"),
        (HandOver(factors=[zeros(1, 3), zeros(1, 3)]), "state twice"),
        (HandOver(pieces=[piece(0)] * 257), "too many pieces"),
        (HandOver(factors=[zeros(1, 3, live=b"\x01\x00")]), "outside the batch"),
        *[
            (HandOver(factors=[zeros(1, 3, amplitude=amplitude)]), "norm")
            for amplitude in (np.nan, np.inf, 1e200, 0.0, 1.001, complex(np.inf, np.nan))
        ],
    ],
)
def test_a_malformed_state(message, cause):
    with pytest.raises(ProtocolError, match=cause):
        alice_end().receive(message)


@pytest.mark.parametrize(
    "theft",
    [
        HandOver(pieces=[piece(3)]),
        HandOver(dropped=[1]),
        HandOver(dropped=[1], factors=[zeros(5, 3, width=2)]),
        HandOver(factors=[zeros(1, 3, live=None)]),
        HandOver(factors=[zeros(1, 5)]),
    ],
)
def test_a_peer_cannot_take_or_destroy_a_register_held_here(theft):
    end = alice_end()
    end.receive(HandOver(factors=[zeros(1, 3)], pieces=[piece(3)]))
    with pytest.raises(ProtocolError, match="does not hold"):
        end.receive(theft)


def test_omitted_columns_count_towards_the_limit_of_the_batch():
    end = alice_end(1000)
    factors = [zeros(n, n + 100, width=1 << 20, lanes=1000) for n in range(1, 11, 2)]
    end.receive(HandOver(factors=factors[:4]))
    with pytest.raises(StateTooLargeError, match="512 MiB"):
        end.receive(HandOver(factors=factors[4:]))


def test_pieces_cannot_each_grow_to_the_limit_later(monkeypatch):
    monkeypatch.setattr("qsim_core.sim.world.MAX_BATCH_BYTES", 4 << 20)
    end, message = alice_end(8), HandOver()
    for lane in range(8):
        own, frame = bytes([1 << lane]), np.uint64(0xFFFF).tobytes()
        factor = zeros(2 * lane + 1, 2 * lane + 101, width=16, live=own, frame=frame)
        factor["sparse"]["lane"] = np.uint32(lane).tobytes()
        message.factors.add(**factor)
        message.pieces.add(lanes=own, **piece(2 * lane + 101, 16))
    (register,) = end.receive(message)
    with pytest.raises(StateTooLargeError, match="4 MiB"):
        end.lab.reflect(register, size=3)


def test_blank_registers_cannot_pile_up_factors():
    end = alice_end()
    with pytest.raises(ProtocolError, match="too many parts"):
        for _ in range(70):
            registers = end.receive(HandOver(pieces=[piece(0)]))
            end.lab.hadamard(*registers)
            end.send(registers, HandOver())


def test_lanes_that_were_never_measured_are_not_forgotten():
    end, factor = alice_end(2), zeros(1, 3, live=b"\x01")
    factor["slots"].append({"number": 5, "width": 1, "live": b""})
    factor["sparse"] = {
        "lane": np.uint32([0, 1, 1]).tobytes(),
        "amplitudes": np.array([1, 0.5**0.5, -(0.5**0.5)]).tobytes(),
        "columns": [{"slot": 3, "values": np.uint64([0, 0, 1]).tobytes()}, {"slot": 5}],
    }
    registers = end.receive(HandOver(factors=[factor], pieces=[{"lanes": b"\x01", **piece(3)}]))
    with pytest.raises(RegisterError, match="superposition"):
        end.lab.discard(*registers)


def test_a_partition_must_be_one_that_was_sent():
    factor = {
        "number": 1,
        "slots": [{"number": slot, "width": 1, "live": b""} for slot in (3, 5)],
        "classes": {"layout": {"address": 3, "data": 5, "offsets": bytes(8)}, "partition_of": 7},
    }
    end = alice_end(table=DenseTable(1, np.ones((1, 1), np.uint64)))
    with pytest.raises(ProtocolError, match="unknown partition"):
        end.receive(HandOver(factors=[zeros(7, 9), factor]))


def sparse_table(address_qubits):
    message = TableMessage()
    write_table(SparseTable(address_qubits, np.array([0, 1, 3]), np.uint32([2, 0, 2])), message)
    return message


def test_a_sparse_table_arrives_whole():
    shared = SharedTable()
    shared.expect(2, 2)
    shared.accept(sparse_table(2))
    assert shared.table.rows(np.array([2, 0, 1, 2]))[:, 0].tolist() == [3, 2, 0, 3]


def test_a_table_must_have_the_announced_shape():
    shared = SharedTable()
    shared.expect(3, 2)
    with pytest.raises(ProtocolError, match="announced"):
        shared.accept(sparse_table(2))


def test_a_small_table_cannot_declare_many_rows():
    with pytest.raises(ProtocolError, match="mostly padding"):
        SharedTable().accept(sparse_table(26))
