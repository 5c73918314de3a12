import json

import pytest

from alice_server import Dataset, read_dataset
from qsim_core.daemon.lifecycle import Daemon
from qsim_core.errors import InputError
from tests.alice_server.policy.test_state_folder import command, follow, start

ROWS = [["sun", "walk"], ["rain", "bus"], ["sun", "bus"], ["fog", "walk"]]
MORE = [*ROWS, ["hail", "bus"]]


def table(rows=ROWS, header=("sky", "travel")):
    return Dataset.from_table(header, rows)


def ages(path, count):
    path.write_text("age,sky\n" + "".join(f"{n * 1.5},{ROWS[n % 4][0]}\n" for n in range(count)))
    return path


@pytest.mark.parametrize(
    ("first", "changed", "second"),
    [
        ("flip:0.1", table(ROWS[::-1]), "flip:0.1"),
        ("flip:0.1", table(ROWS[1:]), "flip:0.1"),
        ("flip:0.1", table(MORE[::-1]), "flip:0.1"),
        ("flip:0.1", table(header=("weather", "travel")), "flip:0.1"),
        ("flip:0.1", table([*ROWS[:3], ["mist", "walk"]]), "flip:0.1"),
        ("swap:0.1", table(MORE), "swap:0.1"),
        ("replace:0.1", table(MORE), "replace:0.1"),
    ],
)
def test_a_second_draw_is_refused_until_it_is_allowed(tmp_path, first, changed, second):
    start(tmp_path, table(), perturb=first)
    for _ in range(2):
        with pytest.raises(InputError, match="average two distortions") as refusal:
            start(tmp_path, changed, perturb=second)
    follow(refusal)
    with pytest.raises(InputError, match="average two distortions"):
        start(tmp_path, table(ROWS[2:]), perturb=second)
    start(tmp_path, changed, perturb=second)
    start(tmp_path, table(), perturb=first)


@pytest.mark.parametrize("second", ["flip:0.10000001", "swap:0.1"])
def test_another_kind_or_rate_is_served_with_a_warning(tmp_path, second, caplog):
    start(tmp_path, table(), perturb="flip:0.1")
    assert "average" not in caplog.text
    start(tmp_path, table(), perturb=second)
    assert "she has served flip:0.1 before; a client who saw both" in caplog.text


def test_flips_allow_appended_rows_and_then_guard_them_too(tmp_path):
    for rows in (ROWS, MORE, ROWS, MORE):
        start(tmp_path, table(rows), perturb="flip:0.1")
    with pytest.raises(InputError, match="the 5 rows"):
        start(tmp_path, table([*ROWS, ROWS[0], MORE[-1]]), perturb="flip:0.1")


@pytest.mark.parametrize(("count", "bins"), [(60, 4), (40, 5)])
def test_moved_edges_are_refused(tmp_path, count, bins):
    start(tmp_path, read_dataset(ages(tmp_path / "a.csv", 40)), perturb="flip:0.1")
    with pytest.raises(InputError, match="edges moved"):
        start(
            tmp_path, read_dataset(ages(tmp_path / "a.csv", count), bins=bins), perturb="flip:0.1"
        )


def test_without_a_state_folder_each_file_is_judged_alone(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    served = []
    monkeypatch.setattr(Daemon, "__init__", lambda *_: None)
    monkeypatch.setattr(Daemon, "serve", lambda *_: served.append(True))

    def serve(name, count):
        command("serve", ages(tmp_path / name, count), "--perturb", "flip:0.1")

    serve("a.csv", 40)
    serve("b.csv", 50)
    with pytest.raises(InputError, match="edges moved") as refusal:
        serve("a.csv", 60)
    follow(refusal)
    serve("a.csv", 60)
    (tmp_path / "qppda" / "secret.json").unlink()
    with pytest.raises(InputError, match=r"key .* is missing"):
        serve("a.csv", 60)
    assert len(served) == 3


@pytest.mark.parametrize("change", [{"version": 2}, {"served": [{}]}, {"served": None}])
def test_the_record_names_no_item_and_is_not_replaced_if_damaged(tmp_path, change):
    start(tmp_path, table(), perturb="flip:0.1")
    path = tmp_path / "distortions.json"
    assert "sky" not in path.read_text() and path.stat().st_mode & 0o077 == 0
    damaged = json.dumps(json.loads(path.read_text()) | change)
    path.write_text(damaged)
    with pytest.raises(InputError, match="damaged"):
        start(tmp_path, table(), perturb="flip:0.1")
    assert path.read_text() == damaged
