"""The paper's O_D, from a data set of any number of rows."""

from __future__ import annotations

import numpy as np

from alice_server.data.dataset import Dataset
from qsim_core.errors import InputError
from qsim_core.protocol.table_limits import MAX_ADDRESS_QUBITS, MAX_WIDTH
from qsim_core.protocol.variants import address_width
from qsim_core.quantum.coins import Coins
from qsim_core.quantum.table import Table


def build_table(dataset: Dataset, coins: Coins) -> Table:
    """Pad to 2^n rows, with a last column that marks the real ones.

    The rows are shuffled once: padding in a block at the end would betray a run's y.
    """
    address_qubits = address_width(dataset.rows)
    if address_qubits > MAX_ADDRESS_QUBITS or len(dataset.items) >= MAX_WIDTH:
        raise InputError(
            f"the data has {dataset.rows:,} rows and {len(dataset.items):,} items; "
            f"serve at most {1 << MAX_ADDRESS_QUBITS:,} rows and {MAX_WIDTH - 1:,} items"
        )
    columns = [*dataset.members, np.arange(dataset.rows, dtype=np.int32)]
    return Table.from_members(address_qubits, columns, coins.permutation(1 << address_qubits))
