"""What the gates of a `PairState` come to: two terms in each lane, written down directly."""

from __future__ import annotations

import numpy as np

from qsim_core.quantum import bits
from qsim_core.quantum.bits import ONE, Amplitudes, Indices, Words
from qsim_core.quantum.lab import PairState, Register
from qsim_core.sim.arguments import as_mask, as_positions, require
from qsim_core.sim.limits import check_size
from qsim_core.sim.parts.terms import HADAMARD, NEGLIGIBLE, Terms, term_bytes

_BOTH = np.array([0, 1], np.uint64)
_SIGNED_ROOT = HADAMARD[1]  # sqrt(1/2), and its negative


class Pairs:
    """A lane's first term holds mu, and its second nu. All copies of the state share the arrays.

    Address qubit m tells the two terms apart. The other address qubits are in the frame.
    """

    def __init__(self, state: PairState) -> None:
        self.state = state
        lanes, count = state.lanes, state.lanes.count
        require(len(state.shape) == 3 and min(state.shape) > 0, "a pair has three registers")
        check_size(2 * count * term_bytes(dict(enumerate(state.shape))))
        control, address, data = [Register(width, lanes) for width in state.shape]
        m, x = as_positions(state.m, address), as_mask(state.x, address)
        qubit = as_mask(state.b, Register(1, lanes)) ^ _BOTH  # as [lane, term]
        mu = as_mask(state.mu, data)
        c = as_mask(state.c, control)
        # In the frame Z acts as X, so the other qubits hold x, with its bit m moved to place 0.
        place = ONE << m
        others = ((x & ~ONE) | ((x >> m) & ONE)) & ~place
        self.lane = lanes.ids.repeat(2)
        self.control = self._terms(c, c)
        self.address = self._terms(others | qubit[:, :1] << m, others | qubit[:, 1:] << m)
        self.data = self._terms(mu, mu ^ as_mask(state.difference, data))
        frame = place ^ np.uint64((1 << address.width) - 1)
        self.frame = self._terms(frame, frame) if address.width > 1 else None
        signs = qubit & x
        negative = self._terms(signs[:, :1], signs[:, 1:]).view(np.intp)
        self.amplitudes = _SIGNED_ROOT.take(negative[:, 0])

    def terms(
        self, control: int, address: int, data: int
    ) -> tuple[Indices, Amplitudes, dict[int, Words], dict[int, Words]]:
        """The lanes, amplitudes, values and frames of one copy in those slots."""
        values = {control: self.control, address: self.address, data: self.data}
        frames = {} if self.frame is None else {address: self.frame}
        return self.lane, self.amplitudes, values, frames

    def undo(self, form: Terms, address: int, data: int) -> bool:
        """Undo the gates if only amplitudes have changed, as by an honest Bob. Else do nothing."""
        if not (
            _same(form.lane, self.lane)
            and _same(form.values[address], self.address)
            and _same(form.values[data], self.data)
            and _same(form.frames.get(address), self.frame)
            and data not in form.frames
        ):
            return False
        rest = {slot: v for slot, v in form.values.items() if slot != address and slot != data}
        for values in rest.values():
            if values is not self.control and np.count_nonzero(values[::2] != values[1::2]):
                return False
        # What is left of each pair is address qubit 0, and the last gate on that is H.
        unsigned = (form.amplitudes * np.sign(self.amplitudes)).reshape(-1, 2)
        amplitudes = (unsigned @ HADAMARD).ravel()
        kept = (np.abs(amplitudes) > NEGLIGIBLE).nonzero()[0]
        form.lane, form.amplitudes = self.lane.take(kept), amplitudes.take(kept)
        form.frames = {s: f.take(kept, axis=0) for s, f in form.frames.items() if s != address}
        form.values = {
            **form.values,
            **{slot: values.take(kept, axis=0) for slot, values in rest.items()},
            address: (kept.view(np.uint64) & ONE)[:, None],
            data: np.zeros((len(kept), bits.word_count(form.widths[data])), np.uint64),
        }
        return True

    def _terms(self, first: Words, second: Words) -> Words:
        """A row for each term, from the rows of each lane's first and second."""
        rows = np.empty((len(self.lane), first.shape[1]), np.uint64)
        rows[::2], rows[1::2] = first, second
        return rows


def _same(one: Amplitudes | None, other: Amplitudes | None) -> bool:
    return one is other or (one is not None and other is not None and np.array_equal(one, other))
