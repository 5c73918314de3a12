"""Control qubits whose turn is over, kept as a matrix product.

A link is an array [bond in, qubit value, bond out, lane]. Links are isometries, so the norm of
the whole state is the norm of what follows the last link.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from qsim_core.quantum import bits
from qsim_core.quantum.bits import ONE, Amplitudes, Words
from qsim_core.quantum.lanes import Lanes
from qsim_core.sim.scope import Dice

# Rounding leaves remainders near 1e-13 after the longest runs.
_RANK_TOLERANCE = 1e-10


def freeze(tensor: Amplitudes) -> tuple[Amplitudes, Amplitudes]:
    """Factor [bond, 2, class, lane] into a link and a rest [new bond, class, lane]."""
    bond, _, classes, lanes = tensor.shape
    columns = tensor.reshape(2 * bond, classes, lanes).copy()
    everywhere = np.arange(lanes)
    basis: list[Amplitudes] = []
    rest: list[Amplitudes] = []
    # Gram-Schmidt with pivoting, in all lanes at once: LAPACK would visit them one by one.
    while len(basis) < min(2 * bond, classes):
        lengths = np.linalg.norm(columns, axis=0)
        is_spent = lengths.max(axis=0) <= _RANK_TOLERANCE
        if is_spent.all():
            break
        vector = columns[:, lengths.argmax(axis=0), everywhere]
        if is_spent.any():  # Any new direction will do there: take the axis least used so far.
            unused = (np.abs(basis) ** 2).sum(axis=0).argmin(axis=0)
            vector = np.where(is_spent, np.eye(2 * bond)[:, unused], vector)
        for known in basis:
            vector = vector - known * (known.conj() * vector).sum(axis=0)
        basis.append(vector / np.linalg.norm(vector, axis=0))
        rest.append((basis[-1].conj()[:, None] * columns).sum(axis=0))
        columns -= basis[-1][:, None] * rest[-1]
    return np.stack(basis, axis=1).reshape(bond, 2, -1, lanes), np.stack(rest)


def contract(links: Sequence[Amplitudes]) -> Amplitudes:
    """The amplitudes [qubit values, last bond, lane]; the first link is the highest bit."""
    result: Amplitudes = links[0][0]
    for link in links[1:]:
        result = np.einsum("val,acbl->vcbl", result, link).reshape(-1, *link.shape[2:])
    return result


def sample(
    links: Sequence[Amplitudes], transformed: Words, lanes: Lanes, dice: Dice
) -> tuple[Words, Amplitudes]:
    """Measure a whole register, one link for each qubit from the highest down.

    The qubits in `transformed` first undergo the Fourier transform. Measuring them one by one,
    each with a phase set by the outcomes so far, is the same thing and needs no 2^t amplitudes.
    Returns the outcomes and the normalised rest [last bond, lane].
    """
    # For each link, from the last: the Gram matrix [bond, bond, lane] of all that follows it.
    futures = [np.eye(links[-1].shape[2])[:, :, None]]
    for link in links[:0:-1]:
        half = (link[:, :, :, None] * futures[-1]).sum(axis=2)
        futures.append((half[:, None] * link.conj()).sum(axis=(2, 3)))
    rest = np.ones((1, lanes.total), np.complex128)
    # The outcomes outside the transform, those inside it as one number, and how many bits that has.
    plain, frequency, done = np.zeros((3, lanes.total), np.uint64)
    for step, link in enumerate(links):
        qubit = np.uint64(len(links) - 1 - step)
        chosen = (transformed >> qubit) & ONE
        branches = (rest[:, None, None] * link).sum(axis=0)
        turned = branches[1] * np.exp(1j * np.pi * frequency / np.exp2(done))
        mixed = np.stack([branches[0] + turned, branches[0] - turned]) / np.sqrt(2)
        branches = np.where(chosen, mixed, branches)
        weighted = (branches[:, :, None] * futures.pop()).sum(axis=1)
        odds = np.maximum((weighted * branches.conj()).sum(axis=1).real, 0.0)
        outcome = dice.throw(step, lanes) * odds.sum(axis=0) >= odds[0]
        rest = np.where(outcome, branches[1], branches[0])
        rest /= np.sqrt(np.where(outcome, odds[1], odds[0]))
        frequency |= (outcome & chosen) << done
        plain |= (outcome & (chosen ^ ONE)) << qubit
        done += chosen
    return plain | bits.deposit(frequency, transformed), rest if rest.imag.any() else rest.real
