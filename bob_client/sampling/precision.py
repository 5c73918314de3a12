"""Fitting a job's precision to a link with faults, and telling the user what that means."""

from __future__ import annotations

import logging

from bob_client.info import Info
from bob_client.protocol.odds import COMFORTABLE, USABLE, Odds, bearable_precision, run_odds
from bob_client.settings import DEFAULT_PRECISION, Hiding, choose_precision
from qsim_core.errors import RefusedError
from qsim_core.protocol.capacity import most_faulty_lanes
from qsim_core.protocol.variants import VARIANTS

_log = logging.getLogger("bob_client")


def odds_at(info: Info, control_qubits: int) -> Odds:
    if not info.faults:
        return Odds()
    shape = VARIANTS[info.protocol].shape(control_qubits, info.address_qubits, info.data_qubits)
    return run_odds(info.faults, shape, info.test_probability)


def most_lanes(info: Info, control_qubits: int) -> int:
    """That Alice allows in a batch, and the simulator can follow."""
    if not info.faults:
        return info.max_lanes
    followed = most_faulty_lanes(info.address_qubits, info.data_qubits, control_qubits)
    return min(info.max_lanes, followed)


def job_precision(
    asked: int | None, hiding: Hiding, info: Info, usual: int = DEFAULT_PRECISION
) -> int:
    """Lower the `usual` one to what Alice allows and her link bears. Never change one `asked`."""
    allowed = choose_precision(asked, hiding, info.max_precision, usual)
    if not info.faults or asked is not None:
        return allowed
    picked = _pick(info, hiding, allowed)
    if picked is None:
        require_usable(info, 1, hiding)
        raise _bears_none(info, hiding)
    precision, odds = picked
    lowered = f", not {allowed}" if precision < allowed else ""
    _log.warning(
        "On Alice's link (%s) the precision is %d%s: %s.",
        *(info.faults, precision, lowered, _chances(odds)),
    )
    return precision


def require_usable(info: Info, precision: int, hiding: Hiding) -> None:
    """Refuse runs that cannot be simulated, or of which almost none would survive."""
    qubits = precision + hiding.qubits
    if not most_lanes(info, qubits):
        raise RefusedError(
            f"on a link with faults the simulator cannot follow precision {precision} with "
            f"{hiding} on this table; {_advice(info, hiding, precision)}"
        )
    if (odds := odds_at(info, qubits)).survival < USABLE.survival:
        raise RefusedError(
            f"at precision {precision} almost no run survives Alice's link ({info.faults}): the "
            f"chance is {odds.survival:.2g}; {_advice(info, hiding, precision)}"
        )


def check_link(info: Info, precision: int, hiding: Hiding) -> None:
    """Refuse a precision that cannot work, and warn of one that works badly."""
    require_usable(info, precision, hiding)
    odds = odds_at(info, precision + hiding.qubits)
    if odds.clean < USABLE.clean:
        outlook = "Expect wide intervals, however many the runs"
    elif odds.survival < COMFORTABLE.survival:
        outlook = f"Expect about {1 / odds.survival:.0f} tries for each run"
    else:
        return
    _log.warning(
        "Precision %d is too high for Alice's link (%s): %s. %s; %s.",
        *(precision, info.faults, _chances(odds), outlook, _advice(info, hiding, precision)),
    )


def bears_counting(info: Info) -> bool:
    """Whether the link bears even the shortest run: precision 1, with the query not hidden."""
    return _pick(info, Hiding(), 1) is not None


def _pick(info: Info, hiding: Hiding, most: int) -> tuple[int, Odds] | None:
    while most and not most_lanes(info, most + hiding.qubits):
        most -= 1
    return bearable_precision(
        info.faults,
        info.address_qubits,
        info.data_qubits,
        variant=VARIANTS[info.protocol],
        hiding=hiding,
        test_probability=info.test_probability,
        most=most,
    )


def _bears_none(info: Info, hiding: Hiding) -> RefusedError:
    return RefusedError(
        f"Alice's link ({info.faults}) can bear no precision with {hiding}: even at 1, "
        f"{_chances(odds_at(info, 1 + hiding.qubits))}; {_advice(info, hiding, 1)}"
    )


def _advice(info: Info, hiding: Hiding, precision: int) -> str:
    if picked := _pick(info, hiding, precision - 1):
        return f"use a precision of at most {picked[0]}"
    if hiding.qubits and bears_counting(info):
        return f"--noise 0{' without --mask' * hiding.mask} shortens a run, but hides no query"
    return "this table needs a better link"


def _chances(odds: Odds) -> str:
    shares = {"samples meet no error": odds.clean, "runs lose no qubit": odds.survival}
    return " and ".join(
        f"{int(1000 * share) / 10:g}% of {what}" for what, share in shares.items() if share < 1
    )
