"""The parts that set qppda beside other programs."""

import math
import subprocess
from importlib import metadata
from typing import NamedTuple

import numpy as np

from bob_client.estimation.likelihood import outcome_probability
from qsim_core.output import console
from suite import child, mpc
from suite.bench import Case, Skipped
from suite.own_parts import FEW_ROWS, ITEMS
from suite.tables import random_cells

PEER_ITEMS = 8
COPIES = 2
CAP_SECONDS = 12  # for one copy, in the sweep
_QUERY, _WANTED = ["0", "1"], 0b11
_SWEEP_QUBITS = (4, 6, 8, 10, 12, 14, 17, 20)
_FALSE_ALARM = 1e-6
_ROUNDING = 1e-6


class Peer(NamedTuple):
    name: str
    package: str
    function: str


DDSIM = Peer("MQT DDSIM", "mqt.ddsim", "circuits.ddsim")
QULACS = Peer("Qulacs", "qulacs", "circuits.qulacs")
AER = Peer("Qiskit Aer", "qiskit-aer", "circuits.aer")
MPYC = Peer("MPyC", "mpyc", "mpc.count")
PEERS = DDSIM, QULACS, AER, MPYC


def version(package):
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


def ddsim(bench):
    _compare(bench, DDSIM, 1 << 8, PEER_ITEMS, "n = k = 8")


def qulacs(bench):
    _compare(bench, QULACS, FEW_ROWS, ITEMS, "n = 13")


def aer(bench):
    # A smaller table than Qulacs gets: at n = 13 Aer would take much of the whole run's time.
    _compare(bench, AER, 1 << 10, ITEMS, "n = 10")


def mpyc(bench):
    _require(MPYC)
    if reason := mpc.why_not_isolated():
        raise Skipped(f"MPyC needs a network namespace, and none could be made: {reason}")
    table = bench.random_table(FEW_ROWS, PEER_ITEMS)

    def run():
        words = _words(FEW_ROWS, PEER_ITEMS)
        result = child.call(MPYC.function, prefix=mpc.ISOLATED, words=words, wanted=_WANTED)
        bench.check("MPyC gives the true count", result["count"] == table.count(_QUERY))
        return result

    case = Case(f"MPyC, three parties, {FEW_ROWS:,} × {PEER_ITEMS}", run)
    ours, theirs = bench.measure(bench.counting(table, 1), case)
    work = "One count, against MPyC, which gives cryptographic privacy while a simulation does not"
    bench.record(work, ours.seconds / theirs.seconds, "× the time")


def sweep(bench):
    sizes = [1 << qubits for qubits in _SWEEP_QUBITS]
    for rows in sizes:
        seconds = bench.counting(bench.random_table(rows, PEER_ITEMS), 1).run()["seconds"]
        _add_point(bench, "qppda, over gRPC", rows, seconds)
    for peer in (DDSIM, QULACS, AER):
        try:
            _require(peer)
        except Skipped as reason:
            bench.skipped.append(f"{peer.name} in the sweep: {reason}")
            continue
        for rows in sizes:
            try:
                seconds = _simulate(bench, peer, rows, PEER_ITEMS, timeout=CAP_SECONDS)["seconds"]
            except subprocess.TimeoutExpired:
                break
            _add_point(bench, peer.name, rows, seconds)
            if seconds / COPIES > CAP_SECONDS / 3:
                break  # four times the rows would pass the cap


def samples_agree(samples, odds):
    """The Dvoretzky–Kiefer–Wolfowitz test, on a table without padding.

    A sample is cos²(πm/T), so it cannot tell the outcome m from T − m.
    """
    loops = len(odds)
    seen = np.rint(np.arccos(np.sqrt(np.clip(samples, 0, 1))) * loops / np.pi).astype(int)
    expected = np.bincount(np.minimum(np.arange(loops), loops - np.arange(loops)), odds)
    found = np.bincount(seen, minlength=len(expected)) / len(seen)
    gap = np.abs(np.cumsum(found - expected)).max()
    return gap <= math.sqrt(math.log(2 / _FALSE_ALARM) / (2 * len(seen)))


def _compare(bench, peer, rows, items, setting):
    _require(peer)
    table = bench.random_table(rows, items)
    name = f"{peer.name}, two copies, {setting}"
    single, many, theirs = bench.measure(
        bench.counting(table, 1),
        bench.counting(table, bench.batch),
        Case(name, lambda: _simulate(bench, peer, rows, items)),
    )
    task = {"queries": [_QUERY], "precision": bench.precision, "runs": bench.batch}
    samples = bench.job(name, "jobs.count", table, **task)["samples"]
    bench.check(
        f"qppda's {len(samples):,} samples follow the distribution from {peer.name}",
        samples_agree(samples, theirs.results[0]["odds"]),
    )
    work, each = f"Against {peer.name}, {setting}", many.seconds / bench.batch
    bench.record(f"{work}: one count", theirs.seconds / single.seconds, "× faster")
    bench.record(f"{work}: each of a batch", theirs.seconds / each, "× faster")


def _simulate(bench, peer, rows, items, **limit):
    precision, words = bench.precision, _words(rows, items)
    result = child.call(peer.function, words=words, wanted=_WANTED, precision=precision, **limit)
    share = bench.random_table(rows, items).count(_QUERY) / rows
    exact = outcome_probability(np.arange(1 << precision), precision, share)
    distance = np.abs(exact - result["odds"]).sum() / 2
    bench.check(f"The distribution from {peer.name} is the closed form", distance < _ROUNDING)
    # The two copies are the same circuit.
    return {**result, "seconds": COPIES * result["seconds"]}


def _words(rows, items):
    """Only the first items: a peer that gets a wider table has no data register."""
    return (random_cells(rows, items)[:, :PEER_ITEMS] @ (1 << np.arange(PEER_ITEMS))).tolist()


def _add_point(bench, name, rows, seconds):
    console.note(f"  {name}, {rows:,} rows: {seconds:.2f} s")
    bench.curves.setdefault(name, {})[rows] = seconds


def _require(peer):
    if not version(peer.package):
        raise Skipped(f"{peer.name} is not installed; run: pip install '.[bench]'")
