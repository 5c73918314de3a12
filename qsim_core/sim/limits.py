"""How large a simulated state may grow."""

from __future__ import annotations

from qsim_core.errors import StateTooLargeError

MAX_STATE_BYTES = 1 << 27  # one factor
MAX_BATCH_BYTES = 1 << 29  # all factors of a batch


def check_size(size: int, limit: int | None = None) -> None:
    """Refuse `size` bytes if that is past `limit`, by default the limit of one factor."""
    limit = limit or MAX_STATE_BYTES
    if size > limit:
        raise StateTooLargeError(
            f"a simulated state would take {size >> 20:,} MiB, past the limit of "
            f"{limit >> 20} MiB; use fewer lanes or a smaller table"
        )
