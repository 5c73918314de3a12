"""The figures in words, with what they assume."""

from __future__ import annotations

import textwrap

from bob_client.display import counted
from qppda.resources.figures import Resources
from qppda.resources.settings import FIBRE_DB_PER_KM, FIBRE_KM_PER_SECOND

ASSUMPTIONS = (
    "The paper's protocol, an honest Bob and a query of one item, with no decoys or masks. "
    "Each level of --noise (Bob's default is 1) sends as much as one more bit of precision.",
    "Qubits sent and round trips are means over Alice's tests. The gates leave her tests out.",
    "With QRAM (a memory that can be read in superposition), a look-up counts as n x k gates, "
    "for n address and k data qubits: the paper's O(nk), without the memory's own qubits. "
    "Without it, the gates are those of `qppda export`, within the paper's O(N(n+k)).",
    "A run is clean if no qubit meets an error or is lost. Each rate is for one qubit on one "
    "crossing, with the other rate at 0. Gates and memories are perfect and take no time.",
    f"In fibre, light covers {FIBRE_KM_PER_SECOND:,} km a second and fades by "
    f"{FIBRE_DB_PER_KM} dB a km. A qubit is one photon, with no repeater or error correction.",
)

_TIMES = ((86_400, "days"), (3600, "h"), (60, "min"), (1, "s"), (1e-3, "ms"), (1e-6, "µs"))
_LENGTHS = ((1, "km"), (1e-3, "m"), (1e-6, "mm"), (1e-9, "µm"))


def as_text(found: Resources) -> str:
    registers = ", ".join(f"{name} {width:,}" for name, width in found.registers.items())
    distance = f"{found.distance_km:,g} km"
    sections = {
        f"One run on {counted(found.rows, 'row')} of {counted(found.items, 'item')}, at precision "
        f"{found.precision} and test probability {found.test_probability:g}": {
            "qubits held": f"{found.qubits_held:,} (one copy: {registers})",
            "qubits sent": f"{found.qubits_sent:,}",
            "round trips": f"{found.round_trips:,}",
            "gates with QRAM": f"{found.gates_with_qram:,}, with {found.lookups:,} look-ups",
            "gates without": f"{found.gates_without_qram:,}",
            "time in flight": f"{_in_units(found.seconds_in_flight, _TIMES)} over {distance}",
        },
        "For nine runs in ten to stay clean": {
            "error rate": f"at most {found.max_link_error:.3g}",
            "loss rate": f"at most {found.max_link_loss:.3g}",
            "fibre": f"at most {_in_units(found.max_fibre_km, _LENGTHS)}; "
            f"{distance} loses {100 * found.fibre_loss:.3g}% of the qubits",
        },
        "Sending the table instead, which shows Bob every row and Alice no query": {
            "as a grid": _against_runs(found.table_bits, found),
            "as lists of items": _against_runs(found.table_bits_as_lists, found),
            "time in flight": f"{_in_units(found.table_seconds_in_flight, _TIMES)}, "
            "once for all queries",
        },
    }
    lines = []
    for title, facts in sections.items():
        lines += [title, *(f"  {name:<19}{value}" for name, value in facts.items()), ""]
    lines.append("Assumptions")
    for assumption in ASSUMPTIONS:
        lines += textwrap.wrap(assumption, 88, initial_indent="  - ", subsequent_indent="    ")
    return "\n".join(lines)


def _against_runs(bits: int, found: Resources) -> str:
    ratio = _three_digits(bits / found.qubits_sent)
    return f"{counted(bits, 'bit')}, which is {ratio} times the qubits of one run"


def _in_units(amount: float, units: tuple[tuple[float, str], ...]) -> str:
    """In the largest unit of which there is at least one."""
    size, name = next((unit for unit in units if amount >= unit[0]), units[-1])
    return f"{_three_digits(amount / size)} {name}"


def _three_digits(number: float) -> str:
    return f"{float(f'{number:.3g}'):,g}"
