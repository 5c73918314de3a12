"""The paper's O_D, from a data set of any number of rows."""

from __future__ import annotations

import numpy as np

from alice_server.data.dataset import Dataset
from qsim_core.errors import InputError
from qsim_core.quantum.coins import Coins
from qsim_core.quantum.table import Table
from qsim_core.wire.tables import MAX_ADDRESS_QUBITS, MAX_WIDTH


def build_table(dataset: Dataset, coins: Coins) -> Table:
    """Pad to 2^n rows, with a last column that marks the real ones.

    The rows are shuffled once: padding in a block at the end would betray a run's y.
    """
    address_qubits = max(1, (dataset.rows - 1).bit_length())
    if address_qubits > MAX_ADDRESS_QUBITS or len(dataset.items) >= MAX_WIDTH:
        raise InputError(
            f"the data has {dataset.rows:,} rows and {len(dataset.items):,} items; "
            f"serve at most {1 << MAX_ADDRESS_QUBITS:,} rows and {MAX_WIDTH - 1:,} items"
        )
    columns = [*dataset.members, np.arange(dataset.rows, dtype=np.int32)]
    return Table.from_members(address_qubits, columns, coins.permutation(1 << address_qubits))
