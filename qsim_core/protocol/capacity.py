"""How much the simulator can follow on an imperfect link. This imports no NumPy."""

from __future__ import annotations

STATE_BYTES = 1 << 27  # the simulator's limit for one factor, which no party may import
_AMPLITUDE_BYTES = 16  # complex, at the read-out
_LANE_BYTES = 1024  # what a lane takes however small its table is


def most_faulty_lanes(address_qubits: int, data_qubits: int, control_qubits: int) -> int:
    """The lanes that fit in one batch at any error rate; 0 if not even one does.

    Errors may leave a lane with an amplitude for each row and each value of the control qubits.
    """
    row_bytes = 8 * ((data_qubits + 63) // 64)
    for_each_row = (_AMPLITUDE_BYTES << control_qubits) + row_bytes + 16
    return STATE_BYTES // ((for_each_row << address_qubits) + _LANE_BYTES)
