"""The largest table that Alice serves, and that a peer accepts."""

MAX_ADDRESS_QUBITS = 26
MAX_WIDTH = 1 << 20  # of a row, in qubits
