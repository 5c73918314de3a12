"""Write the files by which later code is held to a release: `release_fixtures.py FOLDER`.

They are a state folder with its data ids, and recorded sessions. The script uses public names
alone, so PYTHONPATH may point it at any release. tests/release/README.md lists the other files.
"""

import json
import sys
from pathlib import Path
from typing import Any

from alice_server import Alice, Dataset
from bob_client import connect

PERTURBATIONS = ("flip:0.25", "replace:0.5", "swap:0.5")
HEADER = ["sky", "wind"]
ROWS = [[("sun", "rain", "fog")[row % 3], ("calm", "gale")[row % 2]] for row in range(24)]
# Exactly half hold tea, so that every sample of its count is exact, whatever the coins.
BASKETS = [["tea", "jam"], ["tea"], ["jam"], ["rye"]]
COUNT: dict[str, Any] = {"items": "tea", "precision": 2, "runs": 2, "noise": 0}


class Recorder:
    """Stands between Bob and Alice, and notes each message with its answer."""

    def __init__(self, alice: Alice) -> None:
        self.session = alice.open_session()
        self.exchanges: list[dict[str, str]] = []

    def open_session(self, client: str = "") -> "Recorder":
        return self

    @property
    def finished(self) -> bool:
        return self.session.finished

    def reply(self, message: bytes) -> bytes:
        answer = self.session.reply(message)
        self.exchanges.append({"bob": message.hex(), "alice": answer.hex()})
        return answer

    def close(self) -> None:
        self.session.close()


def record_session(protocol: str) -> dict[str, Any]:
    dataset = Dataset.from_baskets(BASKETS)
    recorder = Recorder(Alice(dataset, test_probability=0, protocol=protocol, seed=1))
    with connect(recorder, seed=1) as bob:
        bob.count(**COUNT)
    return {"baskets": BASKETS, "count": COUNT, "exchanges": recorder.exchanges}


def data_id(state_dir: Path, perturb: str | None) -> str:
    alice = Alice(Dataset.from_table(HEADER, ROWS), state_dir=state_dir, perturb=perturb)
    with connect(alice) as bob:
        found = bob.info().data_id
        bob.count("sky=sun", precision=2, runs=2)  # for the ledger to hold
    alice.close()
    return found


def main(folder: Path) -> None:
    documents = {f"session-{name}": record_session(name) for name in ("paper", "hardened")}
    ids = {perturb or "": data_id(folder / "state", perturb) for perturb in (None, *PERTURBATIONS)}
    documents["data-ids"] = {"header": HEADER, "rows": ROWS, "ids": ids}
    for name, document in documents.items():
        with open(folder / f"{name}.json", "x") as file:
            print(json.dumps(document, indent=1), file=file)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
