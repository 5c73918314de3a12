import errno
import os
import stat
import sys

import pytest

from qsim_core.errors import InputError
from qsim_core.output.files import write_file, write_outputs


@pytest.fixture
def earlier(tmp_path):
    path = tmp_path / "rules.csv"
    path.write_text("earlier")
    return path


def test_a_failed_write_keeps_the_earlier_file_and_leaves_no_other(earlier, monkeypatch):
    def full_disk(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    for path in (earlier, earlier.with_name("new.csv")):
        with pytest.raises(InputError, match=f"{path.name}.*No space"):
            write_file(path, "later")
    assert earlier.read_text() == "earlier"
    assert list(earlier.parent.iterdir()) == [earlier]


def test_a_link_and_permissions_are_kept(earlier):
    earlier.chmod(0o640)
    link = earlier.with_name("link")
    link.symlink_to(earlier.name)
    write_file(link, "später\n")
    assert link.is_symlink()
    assert earlier.read_bytes() == "später\n".encode()
    assert stat.S_IMODE(earlier.stat().st_mode) == 0o640


def test_a_pipe_is_written_to(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write_file(pipe, "rules")
        assert reader.read() == b"rules"


def test_dev_stdout_adds_to_redirected_output(capfd):
    print("before", flush=True)
    write_outputs({"/dev/stdout": "file\n"}, lambda: print("after"))
    assert capfd.readouterr().out == "before\nfile\nafter\n"


def test_a_failed_file_stops_no_other_output(earlier, capsys):
    files = {str(earlier.parent / "missing" / "a"): "lost", str(earlier): "later"}
    with pytest.raises(InputError, match="missing"):
        write_outputs(files, lambda: print("table"))
    assert earlier.read_text() == "later"
    assert capsys.readouterr() == ("table\n", f"Wrote {earlier}\n")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="there is no /dev/full")
def test_every_failure_is_named_when_standard_output_is_full(earlier, monkeypatch):
    with open("/dev/full", "w") as full, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", full)
        with pytest.raises(InputError, match=r"/dev/full.*standard output"):
            write_outputs({"/dev/full": "lost", str(earlier): "later"}, lambda: print("table"))
    assert earlier.read_text() == "later"
