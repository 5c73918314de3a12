import json
import shutil

import pytest

import bob_client
from alice_server import Alice, Dataset
from qsim_core.errors import InputError, PeerError
from tests.conftest import RELEASED

BASKETS = [["jam", "rye", "tea"], ["jam", "rye", "tea"], ["jam", "tea"], ["rye", "tea"], ["tea"]]


def mine(resume=None, progress=None, baskets=BASKETS, **alice_options):
    alice = Alice(Dataset.from_baskets(baskets), seed=1, **alice_options)
    with bob_client.connect(alice, seed=1) as bob:
        return bob.mine(min_count=2, noise=0, resume=resume, progress=progress)


def stop_at_level_two(error):
    def progress(status):
        if status.stage == "level 2":
            raise error

    return progress


def stored_runs(path):
    return sum(len(json.loads(line)["runs"]) for line in path.read_text().splitlines()[1:])


def counts(result):
    return {itemset.items: itemset.count for itemset in result.itemsets}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    path = tmp_path_factory.mktemp("resume") / "job.jsonl"
    return mine(path), path


def test_an_interrupted_job_continues_without_repeating_runs(tmp_path, finished):
    path = tmp_path / "job.jsonl"
    with pytest.raises(KeyboardInterrupt) as stop:
        mine(path, stop_at_level_two(KeyboardInterrupt))
    assert not stop.value.partial.complete
    assert set(counts(stop.value.partial)) == {("jam",), ("rye",), ("tea",)}
    before, stages = stored_runs(path), set()
    result = mine(path, lambda status: stages.add(status.stage))
    assert "level 1" not in stages
    assert stored_runs(path) == before + result.cost.runs
    assert result.complete
    assert counts(result) == counts(finished[0])


def test_a_lost_connection_leaves_samples_to_save(tmp_path, finished):
    alice = Alice(Dataset.from_baskets(BASKETS), seed=1)
    with (
        bob_client.connect(alice, seed=1) as bob,
        pytest.raises(bob_client.IncompleteError) as stop,
    ):
        bob.mine(min_count=2, noise=0, progress=lambda s: s.stage == "level 2" and bob.close())
    assert isinstance(stop.value.__cause__, PeerError)
    path = tmp_path / "saved.jsonl"
    stop.value.save(path)
    assert stored_runs(path) > 0
    assert path.stat().st_mode & 0o077 == 0
    assert counts(mine(path)) == counts(finished[0])


def test_a_finished_job_needs_no_more_runs(finished):
    first, path = finished
    again = mine(path)
    assert (again.cost.runs, again.rules) == (0, first.rules)


def test_samples_of_other_data_are_refused_and_kept(finished):
    content = finished[1].read_bytes()
    with pytest.raises(InputError, match="other data"):
        mine(finished[1], baskets=[*BASKETS[:-1], ["jam"]])
    assert finished[1].read_bytes() == content


def test_a_line_cut_short_is_dropped(tmp_path, finished):
    path = tmp_path / "cut.jsonl"
    path.write_bytes(finished[1].read_bytes()[:-9])
    result = mine(path)
    assert 0 < result.cost.runs < finished[0].cost.runs
    assert counts(result) == counts(finished[0])
    assert stored_runs(path) > result.cost.runs


def test_a_file_of_version_1_still_opens(tmp_path):
    """The fixture must never be regenerated: it stands for the files that users hold."""
    secret = {"format": "qppda-secret", "version": 1, "key": "00" * 32}
    (tmp_path / "secret.json").write_text(json.dumps(secret))
    path = shutil.copy(RELEASED / "resume.jsonl", tmp_path)
    stages = set()
    result = mine(path, lambda status: stages.add(status.stage), state_dir=tmp_path)
    assert not any(stage.startswith("level") for stage in stages)
    assert counts(result)[("jam", "rye", "tea")] == 2
