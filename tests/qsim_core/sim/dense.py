"""A slow, obvious simulator of one lane, which shares no code with the fast one.

The state is an array with one axis for each named register. A control is (name, qubit). A
predicate is any function of the registers' values. Nothing here is random: a measurement returns
every outcome with its probability and the state that it leaves.
"""

from typing import NamedTuple

import numpy as np

IMPOSSIBLE = 1e-18
H = np.array([[1, 1], [1, -1]]) / np.sqrt(2)


class Branch(NamedTuple):
    probability: float
    state: "Dense"


class Dense:
    def __init__(self, widths=(), amplitudes=None):
        self.widths = dict(widths)
        if amplitudes is None:
            amplitudes = np.zeros([1 << width for width in self.widths.values()], complex)
            amplitudes.flat[0] = 1
        self.amplitudes = amplitudes

    def allocate(self, name, width):
        self.widths = {**self.widths, name: width}
        self.amplitudes = np.multiply.outer(self.amplitudes, np.eye(1 << width)[0])

    def hadamard(self, name, mask=-1):
        for qubit in range(self.widths[name]):
            if mask >> qubit & 1:
                self.rotate((name, qubit), H)

    def x(self, name, mask, control=None):
        self._assign({name: self._values(name) ^ mask * self._enabled(control)})

    def z(self, name, mask):
        self.amplitudes = self.amplitudes * (-1.0) ** np.bitwise_count(self._values(name) & mask)

    def swap(self, name, first, second):
        values = self._values(name)
        differ = (values >> first ^ values >> second) & 1
        self._assign({name: values ^ differ * (1 << first | 1 << second)})

    def rotate(self, site, matrix, control=None):
        (name, qubit), before = site, self.amplitudes
        above, below = np.eye(1 << self.widths[name] - qubit - 1), np.eye(1 << qubit)
        self._multiply(name, np.kron(above, np.kron(matrix, below)))
        self.amplitudes = np.where(self._enabled(control), self.amplitudes, before)

    def xor(self, source, target):
        self._assign({target: self._values(target) ^ self._values(source)})

    def lookup(self, rows, address, data, offset):
        self._assign({data: self._values(data) ^ np.array(rows)[self._values(address) ^ offset]})

    def flip_phase(self, predicate, *names, control=None):
        hit = self._holds(predicate, names) * self._enabled(control)
        self.amplitudes = np.where(hit, -self.amplitudes, self.amplitudes)

    def flag(self, predicate, *names, target):
        self._assign({target: self._values(target) ^ self._holds(predicate, names)})

    def reflect(self, name, control=None, size=None):
        count = 1 << self.widths[name]
        uniform = (np.arange(count) < (size or count)) / np.sqrt(size or count)
        self._multiply(name, np.eye(count) - 2 * np.outer(uniform, uniform), control)

    def fourier(self, name, mask=-1):
        qubits = [qubit for qubit in range(self.widths[name]) if mask >> qubit & 1]
        values = np.arange(1 << self.widths[name])
        number = sum(((values >> q & 1) << place for place, q in enumerate(qubits)), 0 * values)
        others, period = values & ~mask, 1 << len(qubits)
        matrix = np.exp(2j * np.pi * np.outer(number, number) / period) / np.sqrt(period)
        self._multiply(name, matrix * np.equal.outer(others, others))

    def shift(self, coin, address):
        direction = self._values(coin)
        step = np.where(direction < self.widths[address], 1 << direction, 0)
        self._assign({address: self._values(address) ^ step})

    def measure(self, name):
        """{value: branch}"""
        values = self._values(name)
        return self._branches({int(v): self.amplitudes * (values == v) for v in values.flat})

    def discard(self, name):
        """As `measure`, with the register gone from each state."""
        widths = {other: width for other, width in self.widths.items() if other != name}
        parts = np.moveaxis(self.amplitudes, self._axis(name), 0)
        return Dense(widths)._branches(dict(enumerate(parts)))

    def ask(self, predicate, *names):
        """{answer: branch}"""
        holds = self._holds(predicate, names)
        return self._branches({yes: self.amplitudes * (holds == yes) for yes in (False, True)})

    def swap_test(self, first, second):
        """{whether the sides were shown to differ: branch}"""
        swapped = self.amplitudes
        for one, other in zip(first, second, strict=True):
            swapped = swapped.swapaxes(self._axis(one), self._axis(other))
        return self._branches(
            {False: (self.amplitudes + swapped) / 2, True: (self.amplitudes - swapped) / 2}
        )

    def in_order(self, names):
        """The amplitudes, with their axes in the order of `names`."""
        return self.amplitudes.transpose([self._axis(name) for name in names])

    def _axis(self, name):
        return list(self.widths).index(name)

    def _values(self, name):
        """The register's value at each amplitude, ready to broadcast."""
        shape = [-1 if other == name else 1 for other in self.widths]
        return np.arange(1 << self.widths[name]).reshape(shape)

    def _enabled(self, control):
        return 1 if control is None else self._values(control[0]) >> control[1] & 1

    def _holds(self, predicate, names):
        return np.vectorize(predicate, otypes=[bool])(*map(self._values, names))

    def _assign(self, new_values):
        moved = np.zeros_like(self.amplitudes)
        places = (new_values.get(name, self._values(name)) for name in self.widths)
        moved[tuple(places)] = self.amplitudes
        self.amplitudes = moved

    def _multiply(self, name, matrix, control=None):
        axis = self._axis(name)
        product = np.moveaxis(np.tensordot(matrix, self.amplitudes, (1, axis)), 0, axis)
        self.amplitudes = np.where(self._enabled(control), product, self.amplitudes)

    def _branches(self, projections):
        odds = {outcome: np.vdot(part, part).real for outcome, part in projections.items()}
        return {
            outcome: Branch(odds[outcome], Dense(self.widths, part / np.sqrt(odds[outcome])))
            for outcome, part in projections.items()
            if odds[outcome] > IMPOSSIBLE
        }
