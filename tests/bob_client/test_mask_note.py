"""Bob is told where the proof of masks gives only a weak bound."""

import pytest

from alice_server import Alice
from bob_client import connect


@pytest.mark.parametrize(
    ("items", "job", "chance"),
    [
        (4, lambda bob: bob.count("0", precision=3, mask=True), "0.0026"),  # 8 × 0.1² / 31
        (4, lambda bob: bob.count("0", precision=2, noise=1, mask=True), "0.0026"),
        (2, lambda bob: bob.search("0", mask=True), "0.0057"),  # 4 × 0.1² / 7
        (4, lambda bob: bob.count("0", precision=3), None),
        (1100, lambda bob: bob.count("0", precision=3, mask=True), None),
    ],
)
def test_weak_masks_are_noted_once(caplog, items, job, chance):
    with connect(Alice([list(map(str, range(items)))] * 12, seed=1), seed=1) as bob:
        job(bob)
        job(bob)
    assert [f"up to {chance}," in note for note in caplog.messages] == [True] * bool(chance)
