"""Every operation with random arguments, applied to both halves of a `Twin`."""

import numpy as np
from scipy.stats import binom, unitary_group

from qsim_core.quantum.predicates import Patterns, Predicate

FALSE_ALARM = 1e-9  # for each comparison of a count with its probability


class Moves:
    """Arguments that a caller leaves out are drawn at random; so are the lanes."""

    def __init__(self, twin):
        self.twin, self.rng = twin, twin.rng
        self.cases = list(range(twin.cases))
        self.patterns = {}

    def play(self, move, seed, *, partial=0.4):
        self.twin.rng = self.rng = np.random.default_rng(seed)
        count = self.twin.cases
        if self.rng.random() < partial:
            count = self.rng.integers(1, count + 1)
        self.cases = sorted(self.rng.permutation(self.twin.cases)[:count].tolist())
        getattr(self, move)()

    def scatter(self):
        """Allocate in random groups, which differ between two sets of lanes."""
        some = self.rng.random(self.twin.cases) < self.rng.choice([0.5, 1.0])
        for lanes in filter(None, [self.twin.lanes(f.nonzero()[0]) for f in (some, ~some)]):
            groups = self.rng.integers(3, size=len(self.twin.names))
            for group in set(groups.tolist()):
                self.twin.allocate(np.array(self.twin.names)[groups == group].tolist(), lanes)

    def hadamard(self, name=None, whole=False):
        self._masked("hadamard", name or self.name(), whole or self.rng.random() < 0.3)

    def z(self, name=None):
        self._masked("z", name or self.name())

    def plain_x(self, name=None):
        self._masked("x", name or self.name())

    def fourier(self, name=None):
        self._masked("fourier", name or self.name(narrow=True), self.rng.random() < 0.3)

    def x(self):
        name, control = self.name(), self.site()
        masks = self._numbers(1 << self._width(name))
        if control[0] == name:
            masks &= ~(1 << control[1])
        self._unitary(
            [name, control[0]],
            lambda lab, r: lab.x(r[name], self._rows(name, masks), self._qubit(r, control)),
            lambda dense, case: dense.x(name, masks[case], control),
        )

    def swap(self):
        name = self.name(narrow=True)
        first, second = self._numbers(self._width(name)), self._numbers(self._width(name))
        self._unitary(
            [name],
            lambda lab, r: lab.swap(r[name], self._per_lane(first), self._per_lane(second)),
            lambda dense, case: dense.swap(name, first[case], second[case]),
        )

    def rotate(self):
        site = self.site()
        matrix = self.pick(
            [unitary_group.rvs(2, random_state=self.rng), np.diag([1, 1j]), np.eye(2)[::-1]]
        )
        control = self.site()
        if control == site or self.rng.random() < 0.4:
            control = None
        self._unitary(
            [site[0], (control or site)[0]],
            lambda lab, r: lab.rotate(self._qubit(r, site), matrix, self._qubit(r, control)),
            lambda dense, case: dense.rotate(site, matrix, control),
        )

    def xor(self):
        self._pair("xor", *self.pick(self._like_pairs()))

    def shift(self):
        coin = self.name(narrow=True)
        self._pair("shift", coin, self.name(narrow=True, besides=[coin]))

    def lookup(self, rows=None, table=None, offsets=None):
        twin = self.twin
        rows = twin.rows if rows is None else rows
        offsets = twin.offsets if offsets is None else offsets
        self._unitary(
            ["address", "data"],
            lambda lab, r: lab.lookup(
                table or twin.local_table(), r["address"], r["data"], offsets
            ),
            lambda dense, c: dense.lookup(rows, "address", "data", int(offsets[c * twin.copies])),
        )

    def shifted_lookup(self):
        self.lookup(offsets=self.twin.random_offsets())

    def other_lookup(self):
        self.lookup(*self.twin.random_table())

    def flip_phase(self, names=None, control="any"):
        names = names or self.some_names()
        control = self._control(names) if control == "any" else control
        predicate, functions = self._predicate(names)
        self._unitary(
            [*names, *(control or ())[:1]],
            lambda lab, r: lab.flip_phase(
                predicate, *map(r.get, names), control=self._qubit(r, control)
            ),
            lambda dense, case: dense.flip_phase(functions[case], *names, control=control),
        )

    def flag(self, names=None):
        names = names or self.some_names(besides=["flag"])
        predicate, functions = self._predicate(names)
        self._unitary(
            [*names, "flag"],
            lambda lab, r: lab.flag(predicate, *map(r.get, names), target=r["flag"]),
            lambda dense, case: dense.flag(functions[case], *names, target="flag"),
        )

    def reflect(self, name=None, control="any"):
        size = None
        if name is None:
            name = self.name(narrow=True)
            size = self.pick([None, int(self.rng.integers(1 << self._width(name))) + 1])
        control = self._control([name]) if control == "any" else control
        self._unitary(
            [name, *(control or ())[:1]],
            lambda lab, r: lab.reflect(r[name], self._qubit(r, control), size),
            lambda dense, case: dense.reflect(name, control, size),
        )

    def measure(self, name=None):
        name = name or self.name()
        self._observe(
            [name],
            lambda lab, r: self.twin.narrow(name, lab.measure(r[name])[0]),
            lambda dense, case: dense.measure(name),
        )

    def ask(self, names=None):
        names = names or self.some_names()
        predicate, functions = self._predicate(names)
        self._observe(
            names,
            lambda lab, r: lab.ask(predicate, *map(r.get, names)),
            lambda dense, case: dense.ask(functions[case], *names),
        )

    def swap_test(self):
        pairs = [self.pick(self._like_pairs())]
        apart = [pair for pair in self._like_pairs() if not {*pair} & {*pairs[0]}]
        first, second = zip(*pairs, *apart[: self.rng.integers(2)], strict=True)
        self._observe(
            [*first, *second],
            lambda lab, r: lab.swap_test([r[n] for n in first], [r[n] for n in second]),
            lambda dense, case: dense.swap_test(first, second),
        )

    def renew(self, names=None):
        self.twin.renew(names or self.some_names(most=5), self.cases)

    def pick(self, choices):
        return choices[self.rng.integers(len(choices))]

    def name(self, narrow=False, besides=()):
        widths = self.twin.widths
        return self.pick(
            [n for n in widths if n not in besides and not (narrow and widths[n] > 64)]
        )

    def some_names(self, besides=(), most=2):
        names = [name for name in self.twin.names if name not in besides]
        return self.rng.permutation(names)[: self.rng.integers(most) + 1].tolist()

    def site(self, besides=()):
        name = self.name(besides=besides)
        return name, int(self.rng.integers(self._width(name)))

    def _control(self, besides):
        return self.pick([None, self.site(besides)])

    def _qubit(self, registers, site):
        return site and registers[site[0]].qubit(self.twin.qubits[site[0]][site[1]])

    def _width(self, name):
        return len(self.twin.qubits[name])

    def _like_pairs(self):
        shapes = {n: (self.twin.widths[n], self.twin.qubits[n]) for n in self.twin.names}
        return [(a, b) for a in shapes for b in shapes if a != b and shapes[a] == shapes[b]]

    def _numbers(self, bound):
        """One for each case; sometimes all the same."""
        numbers = self.rng.integers(bound, size=self.twin.cases)
        return numbers if self.rng.random() < 0.7 else np.full_like(numbers, numbers[0])

    def _per_lane(self, numbers):
        if len(set(numbers)) == 1:
            return int(numbers[0])
        return numbers[self.cases].repeat(self.twin.copies)

    def _rows(self, name, masks):
        rows = self.twin.embed(name, np.atleast_1d(self._per_lane(masks)))
        return int.from_bytes(rows.tobytes(), "little") if len(set(masks)) == 1 else rows

    def _predicate(self, names):
        """A predicate, and the same as one plain function for each case."""
        twin, rng = self.twin, self.rng
        if tuple(names) not in self.patterns:
            care, want = (
                np.stack([rng.integers(1 << self._width(n), size=4) for n in names], axis=1)
                for _ in range(2)
            )
            slack = rng.integers(self.pick([1, 1, 2]), size=4)
            options = rng.integers(4, size=(rng.integers(1, 4), twin.cases))
            wide_care, wide_want = (
                np.hstack([twin.embed(name, side[:, i]) for i, name in enumerate(names)])
                for side in (care, want)
            )
            patterns = Patterns(wide_care, wide_want, slack, options.repeat(twin.copies, axis=1))
            self.patterns[tuple(names)] = patterns, care, want, slack, options
        patterns, care, want, slack, options = self.patterns[tuple(names)]
        picks = rng.integers(len(options), size=twin.cases).astype(np.int8)
        picks[rng.random(twin.cases) < 0.15] = -1
        negated = rng.random(twin.cases) < 0.3

        def function_of(case):
            def holds(*values):
                p = options[picks[case], case]
                misses = np.bitwise_count((np.array(values) ^ want[p]) & care[p]).sum()
                return (picks[case] >= 0 and misses <= slack[p]) != negated[case]

            return holds

        predicate = Predicate(patterns, picks.repeat(twin.copies), negated.repeat(twin.copies))
        return predicate, [function_of(case) for case in range(twin.cases)]

    def _masked(self, gate, name, whole=False):
        top = 1 << self._width(name)
        masks = np.full(self.twin.cases, top - 1) if whole else self._numbers(top)
        default = whole and self.twin.widths[name] <= 64
        self._unitary(
            [name],
            lambda lab, r: getattr(lab, gate)(
                r[name], None if default else self._rows(name, masks)
            ),
            lambda dense, case: getattr(dense, gate)(name, int(masks[case])),
        )

    def _pair(self, gate, one, other):
        self._unitary(
            [one, other],
            lambda lab, r: getattr(lab, gate)(r[one], r[other]),
            lambda dense, case: getattr(dense, gate)(one, other),
        )

    def _unitary(self, names, fast, slow):
        with self.twin.part(names, self.cases) as registers:
            fast(self.twin.lab, registers)
        for case in self.cases:
            slow(self.twin.dense[case], case)

    def _observe(self, names, fast, slow):
        twin = self.twin
        with twin.part(names, self.cases) as registers:
            outcomes = fast(twin.lab, registers).reshape(len(self.cases), twin.copies)
        for case, seen in zip(self.cases, outcomes, strict=True):
            branches = slow(twin.dense[case], case)
            assert set(seen.tolist()) <= branches.keys(), "an impossible outcome"
            twin.dense[case] = branches[seen[0].item()].state
            if twin.copies > 1:
                odds = np.minimum([branch.probability for branch in branches.values()], 1)
                low, high = binom.interval(1 - FALSE_ALARM, twin.copies, odds)
                counts = np.array([np.count_nonzero(seen == outcome) for outcome in branches])
                assert ((low <= counts) & (counts <= high)).all(), (counts, odds)


class StructuredMoves(Moves):
    """Only what should keep a state in classes, as a counting run and its variations do."""

    def start(self):
        twin = self.twin
        together = self.pick([["control"], ["control", "flag"]])
        twin.allocate(["address", "data", *together])
        for name in twin.names:
            if name not in twin.held:
                twin.allocate([name])
        self.hadamard("address", whole=True)
        self.plain_x("control")
        self.hadamard("control", whole=self.rng.random() < 0.7)
        twin.actor = 0  # the table's owner
        self.lookup()
        self.loaded = set(self.cases)
        self.reads = self.pick([["data"], ["data"], ["address"], ["data", "address"]])
        self.active = twin.widths["control"] - 1
        self.flagged = False

    def oracle(self):
        self._load(True)
        self.flip_phase(self.reads, self._turn())

    def diffuse(self):
        if self.flagged:
            cases, self.cases = self.cases, list(range(self.twin.cases))
            self.measure_flag()
            self.cases, self.flagged = cases, False
        self._load(False)
        self.reflect("address", self._turn())

    def loop(self):
        self.oracle()
        self.diffuse()

    def mask(self):
        """Z on the data, which stays pending. G must wait until `unmask` has cancelled it."""
        self.pending = self.cases, self.rng.integers(1 << 32)
        self._z_on_rows()

    def unmask(self):
        self._z_on_rows()

    def _z_on_rows(self):
        self.cases, seed = self.pending
        self._load(True)
        rng, self.rng = self.rng, np.random.default_rng(seed)
        self.z("data")
        self.rng = rng

    def z_on_data(self):
        """Also in lanes whose rows are not loaded, where it does nothing."""
        self.z("data")

    def next_control(self):
        self.active = max(self.active - 1, 0)
        self.loop()

    def turn_controls(self):
        self.pick([self.hadamard, self.plain_x, self.z])("control")

    def set_flag(self):
        self._load(True)
        self.flag(self.reads)
        self.flagged = True

    def measure_flag(self):
        self.measure("flag")

    def ask_rows(self):
        self._load(True)
        self.ask(self.reads)

    def read_out(self):
        if self.rng.random() < 0.8:
            self.fourier("control")
        self.cases = list(range(self.twin.cases))
        self.measure("control")

    def restart(self):
        self.read_out()
        self.hadamard("control")
        self.active = self.twin.widths["control"] - 1

    def renew_flag(self):
        self.renew(["flag"])

    def renew_control(self):
        self.cases = list(range(self.twin.cases))
        self.renew(["control"])
        self.plain_x("control")
        self.z("control")  # a phase of its own, to bring into the run
        self.hadamard("control")
        self.active = self.twin.widths["control"] - 1

    def _predicate(self, names):
        # Patterns never travel, so only the party that divided the rows knows the classes.
        self.twin.actor = 1
        return super()._predicate(names)

    def _turn(self):
        return None if self.rng.random() < 0.2 else ("control", self.active)

    def _load(self, wanted):
        cases = self.cases
        self.cases = [case for case in cases if (case in self.loaded) != wanted]
        if self.cases:
            self.lookup()
        self.loaded ^= set(self.cases)
        self.cases = cases
