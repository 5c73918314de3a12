"""Random operations agree with the dense simulator when states travel in the flat encoding."""

from unittest import mock

from hypothesis import given

from qsim_core.proto.v1.state_pb2 import HandOver
from qsim_core.sim.forms.classes import ClassForm
from qsim_core.wire.flat import FlatMirror
from tests.qsim_core.sim import test_differential as plain
from tests.qsim_core.sim.test_differential import counting, examples, play, programs, seeds
from tests.qsim_core.sim.twin import WiredTwin


class FlatTwin(WiredTwin):
    """After sending, a party may work ahead."""

    def __init__(self, seed):
        super().__init__(seed)
        self.parties = [
            p._replace(mirror=FlatMirror(p.world, p.table, p.lab.held)) for p in self.parties
        ]

    def hand_over(self, names):
        sender, receiver = self.parties
        others, released = HandOver(), sender.lab.release([self.held[name] for name in names])
        data = sender.mirror.pack_flat(released, others)
        for factor in sender.world.factors.values():
            if isinstance(factor.form, ClassForm) and self.rng.random() < 0.3:
                factor.form.pending.worked_out()
        arrived = receiver.mirror.unpack_flat(data, HandOver.FromString(others.SerializeToString()))
        self.held.update(zip(names, receiver.lab.adopt(arrived), strict=True))
        self.labs.update(dict.fromkeys(names, receiver.lab))
        self.parties.reverse()
        self.world, self.lab = receiver.world, receiver.lab


@examples(25)
@given(seeds, programs(plain.GENERAL, 8, 20))
def test_any_sequence(seed, program):
    play(plain.scattered(FlatTwin(seed)), program)


@examples(25)
@given(seeds, programs(plain.STRUCTURED, 3, 12), programs(plain.GENERAL + plain.STRUCTURED, 0, 4))
def test_counting(seed, before, after):
    moves = counting(FlatTwin(seed))
    play(moves, before, stays_in_classes=True)
    play(moves, after)


@examples(12)
@given(seeds, programs(["loop", "loop", "oracle", "diffuse"], 6, 12))
def test_full_lists_of_steps_and_masks(seed, program):
    with (
        mock.patch("qsim_core.sim.parts.pending.MAX_STEPS", 2),
        mock.patch("qsim_core.wire.flat.MAX_STEPS", 2),
    ):
        masked = [("mask", seed), ("oracle", seed), ("unmask", seed)]
        play(counting(FlatTwin(seed)), [*masked, *program], stays_in_classes=True)
