"""The lab that simulates in this process. `qsim_core.quantum.lab.Lab` describes each operation."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from qsim_core.quantum import bits
from qsim_core.quantum.bits import Amplitudes, Flags, Words
from qsim_core.quantum.coins import Coins
from qsim_core.quantum.lab import PairState, Qubit, Register, Registers, Value
from qsim_core.quantum.predicates import Predicate
from qsim_core.quantum.table import Table
from qsim_core.sim import arguments
from qsim_core.sim.arguments import as_mask, require
from qsim_core.sim.forms.classes import ClassForm
from qsim_core.sim.forms.faulty import FaultyForm
from qsim_core.sim.forms.form import Form
from qsim_core.sim.forms.sparse import SparseForm
from qsim_core.sim.forms.walk import WalkForm
from qsim_core.sim.holdings import Holdings
from qsim_core.sim.parts.pairs import Pairs
from qsim_core.sim.scope import Dice, Scope, Site
from qsim_core.sim.world import BLANK, World


class Simulator(Holdings):
    """One party's view of a world; `coins` decide the outcomes of that party's measurements."""

    def __init__(self, world: World, coins: Coins) -> None:
        super().__init__(world)
        self._coins = world.coins = coins
        self._pairs: Pairs | None = None  # the latest, as a test prepares and undoes two copies

    def discard(self, *registers: Register) -> None:
        world = self._world
        self._require_held(registers)
        pieces = [p for register in registers for p in self._held.pop(register) if p[0] != BLANK]
        for slot, lanes in pieces:
            factor = world.home[slot]
            factor.live = {**factor.live, slot: factor.live[slot] - lanes}
        for slot, lanes in pieces:
            if slot in world.home and not any(world.home[slot].live.values()):
                world.remove(world.home[slot])
            if slot in world.home:
                self._decohere(slot, Scope(lanes, lanes))
                world.check_growth(world.home[slot])
        for slot, _ in pieces:
            if slot in world.home and not world.home[slot].live[slot]:
                world.forget(slot)

    def hadamard(self, register: Register, mask: Value | None = None) -> None:
        rows = as_mask(mask, register)
        self._apply([register], lambda form, scope, slots: form.hadamard(scope, slots[0], rows))

    def x(self, register: Register, mask: Value, control: Qubit | None = None) -> None:
        rows = as_mask(mask, register)
        self._controlled_within(
            register, rows, control, lambda form, scope, s, site: form.x(scope, s[0], rows, site)
        )

    def z(self, register: Register, mask: Value) -> None:
        rows = as_mask(mask, register)
        self._apply([register], lambda form, scope, slots: form.z(scope, slots[0], rows))

    def disturb(self, register: Register, flips: Value, phases: Value) -> None:
        """X and then Z, as errors of a link. Nothing else takes a run to the faulty form."""
        xs, zs = as_mask(flips, register), as_mask(phases, register)
        self._world.has_faults = True
        for factor, (slot,), lanes in self._visit([register]):
            scope, form = Scope(lanes, register.lanes), factor.form
            has_x, has_z = (scope.spread(rows, lanes.ids, None).any() for rows in (xs, zs))
            if (has_x or has_z) and isinstance(form, ClassForm) and slot not in form.plain:
                factor.form = FaultyForm.of_classes(form) or form
            if has_x:
                factor.apply(lambda form, scope, slot: form.x(scope, slot, xs, None), scope, slot)
            if has_z:
                factor.apply(lambda form, scope, slot: form.z(scope, slot, zs), scope, slot)

    def swap(self, register: Register, first: Value, second: Value) -> None:
        one, other = (arguments.as_positions(value, register) for value in (first, second))
        self._apply([register], lambda form, scope, slots: form.swap(scope, slots[0], one, other))

    def exchange(self, first: Qubit, second: Qubit) -> None:
        arguments.require_qubit(first)
        arguments.require_qubit(second)
        self._apply(
            [first.register, second.register],
            lambda form, scope, s: form.exchange(
                scope, (s[0], first.position), (s[1], second.position)
            ),
        )

    def rotate(self, qubit: Qubit, matrix: Amplitudes, control: Qubit | None = None) -> None:
        arguments.require_qubit(qubit)
        unitary = arguments.as_unitary(matrix)
        self._controlled_within(
            qubit.register,
            bits.from_int(1 << qubit.position, qubit.register.width),
            control,
            lambda form, scope, s, site: form.rotate(scope, (s[0], qubit.position), unitary, site),
        )

    def xor(self, source: Register, target: Register) -> None:
        require(source.width == target.width, "XOR needs registers of one width")
        self._apply([source, target], lambda form, scope, slots: form.xor(scope, *slots))

    def lookup(self, table: Table, address: Register, data: Register, offsets: Words) -> None:
        require(
            address.width == table.address_qubits
            and data.width == table.width
            and offsets.shape == (self.lanes.total,),
            "the registers or offsets do not fit the table",
        )
        for factor, slots, lanes in self._visit([address, data]):
            if not (isinstance(factor.form, ClassForm) and factor.form.offsets is offsets):
                require(offsets.dtype == np.uint64, "offsets are unsigned 64-bit words")
                require(offsets.max() < table.size, "an offset is wider than the address")
                structured: Form | None = ClassForm.of_uniform_address(
                    factor.form, table, slots[0], slots[1], offsets
                )
                if structured is None and self._world.has_faults:
                    structured = FaultyForm.of_product(factor.form, table, *slots)
                factor.form = structured or factor.form
            factor.apply(
                lambda form, scope, s: form.lookup(scope, table, s[0], s[1], offsets),
                Scope(lanes, address.lanes),
                slots,
            )

    def flip_phase(
        self, predicate: Predicate, *registers: Register, control: Qubit | None = None
    ) -> None:
        arguments.require_readable(predicate, registers)
        self._controlled(
            registers,
            control,
            lambda form, scope, slots, site: form.flip_phase(scope, predicate, slots, site),
        )

    def flag(self, predicate: Predicate, *registers: Register, target: Register) -> None:
        arguments.require_readable(predicate, registers)
        require(target.width == 1, "a flag is one qubit")
        self._apply(
            [*registers, target],
            lambda form, scope, slots: form.flag(scope, predicate, slots[:-1], slots[-1]),
        )

    def reflect(
        self, register: Register, control: Qubit | None = None, size: int | None = None
    ) -> None:
        require(register.width < 64, "a reflection takes a register of under 64 qubits")
        count = 1 << register.width if size is None else size
        require(0 < count <= 1 << register.width, "the register has not that many values")
        self._controlled(
            [register], control, lambda form, scope, s, site: form.reflect(scope, s[0], count, site)
        )

    def fourier(self, register: Register, mask: Value | None = None) -> None:
        arguments.require_narrow(register)
        rows = as_mask(mask, register)
        self._apply([register], lambda form, scope, slots: form.fourier(scope, slots[0], rows))

    def shift(self, coin: Register, address: Register) -> None:
        arguments.require_narrow(coin)
        arguments.require_narrow(address)
        for factor, slots, _ in self._locate([coin, address]):
            factor.form = WalkForm.of_uniform_address(factor.form, *slots) or factor.form
        self._apply([coin, address], lambda form, scope, slots: form.shift(scope, *slots))

    def prepare_pair(self, state: PairState) -> Registers:
        lanes = state.lanes
        require(lanes and lanes.total == self.lanes.total, "a register needs lanes of this batch")
        slots = self._world.create(lanes, state.shape, self._pairs_of(state))
        return self._hold_slots(slots, state.shape, lanes)

    def undo_pair(self, state: PairState, address: Register, data: Register) -> None:
        fits = address.lanes == state.lanes and (address.width, data.width) == state.shape[1:]
        for factor, slots, _ in self._locate_whole([address, data]) if fits else ():
            form = factor.form.snapshot()
            if isinstance(form, SparseForm) and self._pairs_of(state).undo(form, *slots):
                factor.form, factor.changed = form, True
                return
        state.undo_by_gates(self, address, data)

    def measure(self, *registers: Register) -> list[Words]:
        self._require_held(registers)
        return [self._measure(register) for register in registers]

    def ask(self, predicate: Predicate, *registers: Register) -> Flags:
        arguments.require_readable(predicate, registers)
        answers = self._observe(
            registers, lambda form, scope, slots, dice: form.ask(scope, predicate, slots, dice)
        )
        return answers[:, 0].astype(np.bool_)

    def swap_test(self, first: Sequence[Register], second: Sequence[Register]) -> Flags:
        require([r.width for r in first] == [r.width for r in second], "the widths differ")
        half = len(first)
        answers = self._observe(
            [*first, *second],
            lambda form, scope, s, dice: form.swap_test(scope, s[:half], s[half:], dice),
        )
        return answers[:, 0].astype(np.bool_)

    def _measure(self, register: Register) -> Words:
        for factor, (slot,), lanes in self._locate_whole([register]):
            form = factor.form
            if type(form) is SparseForm and form.is_definite(slot) and lanes == form.lanes:
                return form.values[slot].copy()  # as after a test that was passed
        return self._observe(
            [register], lambda form, scope, slots, dice: form.measure(scope, slots[0], dice)
        )

    def _pairs_of(self, state: PairState) -> Pairs:
        if self._pairs is None or self._pairs.state is not state:
            self._pairs = Pairs(state)
        return self._pairs

    def _apply(
        self, registers: Sequence[Register], operation: Callable[[Form, Scope, list[int]], None]
    ) -> None:
        for factor, slots, lanes in self._visit(registers):
            factor.apply(operation, Scope(lanes, registers[0].lanes), slots)

    def _controlled(
        self,
        registers: Sequence[Register],
        control: Qubit | None,
        operation: Callable[[Form, Scope, list[int], Site | None], None],
    ) -> None:
        if control is None:
            self._apply(registers, lambda form, scope, slots: operation(form, scope, slots, None))
            return
        arguments.require_qubit(control)
        for factor, slots, lanes in self._visit([*registers, control.register]):
            site = slots.pop(), control.position
            factor.apply(operation, Scope(lanes, registers[0].lanes), slots, site)

    def _controlled_within(
        self,
        register: Register,
        targets: Words,
        control: Qubit | None,
        operation: Callable[[Form, Scope, list[int], Site | None], None],
    ) -> None:
        """The control may be a qubit of the register itself, outside the mask `targets`."""
        if control is None or control.register is not register:
            self._controlled([register], control, operation)
            return
        arguments.require_qubit(control)
        require(not bits.bit(targets, control.position).any(), "a qubit cannot control itself")
        self._apply(
            [register], lambda form, scope, s: operation(form, scope, s, (s[0], control.position))
        )

    def _observe(
        self,
        registers: Sequence[Register],
        measurement: Callable[[Form, Scope, list[int], Dice], Words],
    ) -> Words:
        located = self._locate_whole(registers) or self._locate(registers)
        order = registers[0].lanes
        dice = Dice(self._coins, order)
        outcomes = [
            factor.apply(measurement, Scope(lanes, order), slots, dice)
            for factor, slots, lanes in self._within_limit(located)
        ]
        if len(located) == 1:
            return outcomes[0]
        ids = np.concatenate([lanes.ids for _, _, lanes in located])
        return np.concatenate(outcomes)[ids.argsort()]

    def _decohere(self, slot: int, scope: Scope) -> None:
        dice = Dice(self._coins, scope.lanes)
        self._world.home[slot].apply(lambda form: form.measure(scope, slot, dice))
