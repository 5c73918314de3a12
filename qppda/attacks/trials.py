"""One way in to the attacks of both parties."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, overload

from alice_server.data import Dataset
from alice_server.protocol.run import AliceRun
from bob_client.attacks import Attack
from bob_client.progress import progress_bar
from bob_client.settings import DEFAULT_PRECISION
from qppda.attacks import bob_trials
from qppda.attacks.alice_attacks import AliceAttack
from qppda.attacks.alice_trials import AliceAttackReport, run_alice_attack
from qppda.attacks.loading import find_any_attack
from qsim_core.errors import InputError
from qsim_core.executors.executor import Workers


@overload
def run_attack(
    attack: type[Attack], dataset: Dataset, **options: Any
) -> bob_trials.AttackReport: ...
@overload
def run_attack(
    attack: type[AliceAttack], dataset: Dataset, **options: Any
) -> AliceAttackReport: ...
@overload
def run_attack(attack: str, dataset: Dataset, **options: Any) -> Any: ...
def run_attack(  # type: ignore[misc]  # the overloads abridge the keywords
    attack: str | type[Attack] | type[AliceAttack],
    dataset: Dataset,
    *,
    runs: int | None = None,
    precision: int = DEFAULT_PRECISION,
    test_probability: float = 0.05,
    protocol: str | type[AliceRun] = "paper",
    noise: int | None = None,
    mask: bool = False,
    traps: float = 0.0,
    seed: int | None = None,
    progress: Callable[[float], None] | bool | None = None,
    workers: Workers = None,
    scheduler: str | None = None,
    link_error: float = 0.0,
    link_loss: float = 0.0,
) -> bob_trials.AttackReport | AliceAttackReport:
    """Play a dishonest Bob or Alice against the honest other, and check what was learnt.

    `attack` and `protocol` are each a name, a class, or "FILE.py:Class". `noise`, `mask` and
    `traps` are Bob's defences against an attack of Alice's. Each run is judged alone,
    but with a `link_error` or `link_loss` Alice judges all of Bob's as one client's.
    `progress` is called with the share of the job done since its last call; True shows a bar.
    Batches run in this process, or in `workers` local ones ("auto": one a core, if the work is
    long), or on the Dask `scheduler`. A seeded result is the same in each case.
    """
    kind = find_any_attack(attack)
    trial: dict[str, Any] = {
        "runs": runs,
        "precision": precision,
        "test_probability": test_probability,
        "protocol": protocol,
        "seed": seed,
        "workers": workers,
        "scheduler": scheduler,
    }
    if issubclass(kind, Attack):
        refuse_defences(attack if isinstance(attack, str) else kind.__name__, noise, mask, traps)
        trial.update(link_error=link_error, link_loss=link_loss)
        return bob_trials.run_attack(kind, dataset, progress=progress, **trial)
    refuse_faults(link_error, link_loss)
    with progress_bar("Attacking", 1, progress) as advance:
        return run_alice_attack(
            kind, dataset, noise=noise, mask=mask, traps=traps, progress=advance, **trial
        )


def refuse_faults(link_error: float, link_loss: float) -> None:
    if link_error or link_loss:
        raise InputError(
            "Alice's attacks are measured on a perfect link only; "
            "leave out --link-error and --link-loss"
        )


def refuse_defences(name: str, noise: int | None, mask: bool, traps: float) -> None:
    if traps or mask or noise is not None:
        raise InputError(
            f"{name} is an attack of Bob's, and --noise, --mask and --traps are his defences; "
            "leave them out"
        )
