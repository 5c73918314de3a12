"""A list of basis terms with amplitudes, and the bookkeeping that operations on it need."""

from __future__ import annotations

from functools import lru_cache
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from qsim_core.errors import RegisterError
from qsim_core.quantum import bits
from qsim_core.quantum.bits import Amplitudes, Flags, Indices, Words
from qsim_core.quantum.lanes import Lanes
from qsim_core.sim.limits import check_size
from qsim_core.sim.scope import Dice, Scope

NEGLIGIBLE = 1e-14
HADAMARD = np.array([[1.0, 1.0], [1.0, -1.0]]) / np.sqrt(2)


class Terms:
    """The state of lane L is the sum, over the terms i with `lane[i] == L`, of

        amplitudes[i] * (product over slots s of H^frames[s][i] |values[s][i]>).

    Terms are sorted by lane, distinct within a lane, and share their lane's frame.
    """

    def __init__(
        self,
        lanes: Lanes,
        widths: dict[int, int],
        lane: Indices,
        amplitudes: Amplitudes,
        values: dict[int, Words],
        frames: dict[int, Words],
    ) -> None:
        self.lanes = lanes
        self.widths = widths
        self.lane = lane
        self.amplitudes = amplitudes
        self.values = values
        self.frames = frames

    @classmethod
    def zero(cls, lanes: Lanes, widths: dict[int, int]) -> Self:
        check_size(lanes.count * term_bytes(widths))
        values = {
            slot: np.zeros((lanes.count, bits.word_count(width)), np.uint64)
            for slot, width in widths.items()
        }
        return cls(lanes, widths, lanes.ids, np.ones(lanes.count), values, {})

    def arrays(self) -> list[NDArray[Any]]:
        return [self.lane, self.amplitudes, *self.values.values(), *self.frames.values()]

    def add_slot(self, slot: int, width: int) -> None:
        widths = {**self.widths, slot: width}
        check_size(len(self.lane) * term_bytes(widths))
        self.widths = widths
        self._set(slot, np.zeros((len(self.lane), bits.word_count(width)), np.uint64))

    def remove_slot(self, slot: int) -> None:
        lane, own = self.lane, self.values[slot]
        if np.count_nonzero((own[1:] != own[:-1]) & (lane[1:] == lane[:-1])[:, None]):
            # Only a peer can bring this about, by calling lanes discarded that it never measured.
            raise RegisterError("a discarded register is still in superposition")
        self.widths = {s: width for s, width in self.widths.items() if s != slot}
        self.values = {s: values for s, values in self.values.items() if s != slot}
        self._set_frame(slot, None)

    def absorb(self, other: Terms) -> None:
        """Become the tensor product with `other`, lane by lane."""
        lanes = self.lanes | other.lanes
        self._extend(lanes)
        other._extend(lanes)
        mine, theirs = (np.bincount(part.lane, minlength=lanes.total) for part in (self, other))
        widths = {**self.widths, **other.widths}
        check_size(int(mine @ theirs) * term_bytes(widths))
        repeats = theirs[self.lane]
        other._take(bits.ranges((np.cumsum(theirs) - theirs)[self.lane], repeats))
        self._take(np.repeat(np.arange(len(self.lane)), repeats))
        self.widths = widths
        self.amplitudes = self.amplitudes * other.amplitudes
        self.values = {**self.values, **other.values}
        self.frames = {**self.frames, **other.frames}

    def groups(self, ignoring: int | None = None) -> tuple[Indices, Indices]:
        """An order of the terms that puts equal ones together, and where each group starts."""
        keys = np.concatenate(
            [self.lane.astype(np.uint64)[:, None]]
            + [values for slot, values in self.values.items() if slot != ignoring],
            axis=1,
        )
        lane_bits = np.uint64(self.lanes.total.bit_length())
        salt = 0
        while True:
            mixed = keys * _multipliers(keys.shape[1], salt)
            mixed ^= mixed >> np.uint64(29)
            hashes = mixed @ _multipliers(keys.shape[1], salt + 1)
            # The lane takes the top bits, so that sorting by hash keeps the terms sorted by lane.
            hashes = (keys[:, 0] << (np.uint64(64) - lane_bits)) | (hashes >> lane_bits)
            order = hashes.argsort()
            hashes = hashes.take(order)
            fresh = np.ones(len(order), np.bool_)
            np.not_equal(hashes[1:], hashes[:-1], out=fresh[1:])
            twins = (~fresh).nonzero()[0]
            if not len(twins) or (keys[order[twins]] == keys[order[twins - 1]]).all():
                return order, fresh.nonzero()[0]
            salt += 2  # Two different terms had one hash.

    def is_definite(self, slot: int) -> bool:
        """Whether each lane has one term, in which the slot is a plain value."""
        return len(self.lane) == self.lanes.count and slot not in self.frames

    def has_repeats(self) -> bool:
        """Whether some lane lists a term twice."""
        if not self._is_paired():
            return len(self.groups()[1]) < len(self.lane)
        return not self._differences().any(axis=1).all()

    def _is_paired(self) -> bool:
        """Whether each lane has two terms, as in a test. Those need no sorting."""
        lane = self.lane
        return len(lane) == 2 * self.lanes.count and not np.count_nonzero(lane[::2] != lane[1::2])

    def _differences(self) -> Words:
        """The XOR of each lane's two terms, with the slots side by side."""
        values: Words = np.concatenate(list(self.values.values()), axis=1)
        return values[::2] ^ values[1::2]

    def _inside(self, scope: Scope) -> Flags | None:
        """Which terms the operation acts on; None for all."""
        return None if scope.lanes.bits == self.lanes.bits else scope.lanes.mask.take(self.lane)

    def _for_terms(self, scope: Scope, rows: Words) -> Words:
        return scope.spread(rows, self.lane, self._inside(scope))

    def _set(self, slot: int, values: Words) -> None:
        self.values = {**self.values, slot: values}

    def _set_frame(self, slot: int, frame: Words | None) -> None:
        self.frames = {s: other for s, other in self.frames.items() if s != slot}
        if frame is not None and np.count_nonzero(frame):
            self.frames[slot] = frame

    def _take(self, terms: Indices) -> None:
        self.lane = self.lane.take(terms)
        self.amplitudes = self.amplitudes.take(terms)
        self.values = {s: values.take(terms, axis=0) for s, values in self.values.items()}
        self.frames = {s: frame.take(terms, axis=0) for s, frame in self.frames.items()}

    def _extend(self, lanes: Lanes) -> None:
        """Give each lane that has no terms here the state zero."""
        missing = (lanes - self.lanes).ids
        if not len(missing):
            return
        where = self.lane.searchsorted(missing)
        self.lanes = lanes
        self.lane = np.insert(self.lane, where, missing)
        self.amplitudes = np.insert(self.amplitudes, where, 1.0)
        self.values = {s: np.insert(v, where, 0, axis=0) for s, v in self.values.items()}
        self.frames = {s: np.insert(f, where, 0, axis=0) for s, f in self.frames.items()}

    def _merge(self) -> None:
        """Add up equal terms, and drop those that cancel."""
        order, starts = self.groups()
        sums = np.add.reduceat(self.amplitudes.take(order), starts)
        kept = (np.abs(sums) > NEGLIGIBLE).nonzero()[0]
        self._take(order.take(starts.take(kept)))
        self.amplitudes = sums.take(kept)

    def _branch(self, slot: int, qubit: int, matrix: Amplitudes, chosen: Flags | None) -> None:
        """Apply a 2 x 2 matrix to one stored bit of the chosen terms.

        Two terms that differ in that bit alone must be chosen together.
        """
        old = bits.bit(self.values[slot], qubit).view(np.intp)
        if chosen is None and self._turn_pairs(matrix, old):
            return
        same_lane = self.lane[1:] == self.lane[:-1]
        may_meet = np.count_nonzero(same_lane & (old[1:] != old[:-1]))
        # Term i becomes entry 2i, with the bit as it was, and entry 2i + 1, with the bit flipped.
        pairs = np.arange(2 * len(old))
        if chosen is not None:
            is_original = (pairs & 1) == 0
            pairs = pairs[is_original | chosen.repeat(2)]
        check_size(len(pairs) * term_bytes(self.widths))
        source, flipped = pairs >> 1, pairs & 1
        old = old.take(source)
        factors = matrix[old ^ flipped, old]
        if chosen is not None:
            factors = np.where(chosen.take(source), factors, 1.0)
        self._take(source)
        self.amplitudes = self.amplitudes * factors
        word, place = divmod(qubit, 64)
        self.values[slot][:, word] ^= flipped.view(np.uint64) << np.uint64(place)
        if may_meet or not matrix.all():
            self._merge()

    def _turn_pairs(self, matrix: Amplitudes, old: Indices) -> bool:
        """If each lane's two terms differ in the bit `old` alone, they only trade amplitude."""
        if not self._is_paired() or np.count_nonzero(old[::2] == old[1::2]):
            return False
        differences = self._differences()
        if np.bitwise_count(differences).sum(dtype=np.intp) != len(differences):
            return False
        partners = self.amplitudes.reshape(-1, 2)[:, ::-1].ravel()
        self.amplitudes = matrix[old, old] * self.amplitudes + matrix[old, 1 - old] * partners
        self._take((np.abs(self.amplitudes) > NEGLIGIBLE).nonzero()[0])
        return True

    def _framed(self, scope: Scope, slot: int) -> int:
        """The qubits of a slot that are in the frame in some lane of the scope."""
        frame = self.frames.get(slot)
        if frame is None:
            return 0
        inside = self._inside(scope)
        return bits.to_int(np.bitwise_or.reduce(frame if inside is None else frame[inside]))

    def unframe(self, scope: Scope, slot: int, qubits: int = -1) -> None:
        """Write those qubits in the computational basis. The state does not change."""
        for qubit in bits.set_bits(self._framed(scope, slot) & qubits):
            self._unframe_qubit(slot, qubit, self._inside(scope))

    def _unframe_qubit(self, slot: int, qubit: int, inside: Flags | None) -> None:
        frame = self.frames[slot].copy()
        chosen = bits.bit(frame, qubit)
        if inside is not None:
            chosen *= inside
        word, place = divmod(qubit, 64)
        frame[:, word] ^= chosen << np.uint64(place)
        self._set_frame(slot, frame)
        everywhere = np.count_nonzero(chosen) == len(chosen)
        self._branch(slot, qubit, HADAMARD, None if everywhere else chosen.astype(np.bool_))

    def _collapse(self, scope: Scope, readings: Words, dice: Dice, throw: int = 0) -> Words:
        """Measure the observable that has the value `readings[i]` on term i."""
        inside = self._inside(scope)
        if len(self.lane) == self.lanes.count:
            return readings.copy() if inside is None else readings[inside]
        weights = np.abs(self.amplitudes) ** 2
        running = np.concatenate([[0.0], weights.cumsum()])
        first = self.lane.searchsorted(scope.lanes.ids)
        end = self.lane.searchsorted(scope.lanes.ids, "right")
        aim = running[first] + dice.throw(throw, scope.lanes) * (running[end] - running[first])
        hit = np.clip(running.searchsorted(aim, "right") - 1, first, end - 1)  # a term of each lane
        outcomes: Words = readings[hit]
        agrees = (readings == outcomes[scope.lanes.rank[self.lane]]).all(axis=1)
        kept = (agrees if inside is None else agrees | ~inside).nonzero()[0]
        if len(kept) < len(agrees):
            self._take(kept)
            self.amplitudes /= np.sqrt(np.bincount(self.lane, weights[kept]))[self.lane]
        return outcomes


def term_bytes(widths: dict[int, int]) -> int:
    return 24 + 8 * sum(bits.word_count(width) for width in widths.values())


@lru_cache(maxsize=64)
def _multipliers(count: int, salt: int) -> Words:
    multipliers: Words = np.random.PCG64(salt).random_raw(count) | bits.ONE
    return multipliers
