import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from qppda.alice_process import alice_process
from qppda.certs import make_certificates
from qppda.sample import write_sample

ROOT = Path(__file__).resolve().parents[1]
RELEASED = ROOT / "tests" / "release" / "v1"  # Never regenerate these files: they must load.
PACKAGES = {"alice": "alice_server", "bob": "bob_client", "qppda": "qppda"}


@pytest.fixture(scope="session", autouse=True)
def private_state_home(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_STATE_HOME", str(tmp_path_factory.mktemp("state")))
        yield


@pytest.fixture(scope="session")
def shared_data():
    """The folder of public data sets, which the project may not redistribute."""
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public data sets are not in ../shared/data")
    return folder


@pytest.fixture
def start_alice():
    """`start_alice(path, *flags)` runs a real `alice serve` until the test ends.

    The result has `.address`, `.process` and `.log()`. For a wider scope, use `alice_process`.
    """
    with ExitStack() as stack:
        yield lambda data, *flags: stack.enter_context(alice_process(data, *map(str, flags)))


@pytest.fixture(scope="session")
def run_command():
    """`run_command("bob", "info")` runs a command to its end and captures its output."""

    def run(name, *args, **options):
        launch = f"from {PACKAGES[name]}.cli import main; main()"
        command = [sys.executable, "-c", launch, *map(str, args)]
        return subprocess.run(command, capture_output=True, text=True, timeout=120, **options)

    return run


@pytest.fixture(scope="session")
def shop(tmp_path_factory):
    path = tmp_path_factory.mktemp("shop") / "shop.csv"
    write_sample(path)
    return path


@pytest.fixture(scope="session")
def certs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("certs")
    make_certificates(folder, ["bob", "eve", "mallory"], [], 365)
    return folder
