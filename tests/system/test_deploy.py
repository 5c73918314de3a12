"""The files in deploy/, run without containers: services are processes, volumes are folders."""

import re
import shlex
import signal
import subprocess
import sys
import tomllib
from contextlib import ExitStack
from graphlib import TopologicalSorter
from pathlib import Path, PurePosixPath

import pytest
import yaml

from qppda.sample import shop_baskets
from tests.conftest import PACKAGES

ROOT = Path(__file__).resolve().parents[2]
DEPLOY = ROOT / "deploy"
COMPOSE = yaml.safe_load((DEPLOY / "docker-compose.yml").read_text())
SERVICES = COMPOSE["services"]
CLIENTS = [name for name, service in SERVICES.items() if service["command"].startswith("bob ")]


def mounts(name):
    """Where the service sees each of its volumes."""
    return dict(entry.split(":")[:2] for entry in SERVICES[name]["volumes"])


class Deployment(ExitStack):
    """Stands in for `docker compose run`. A service with a health check is a daemon."""

    def __init__(self, folder):
        super().__init__()
        self.folder = folder
        self.daemons = {}
        self.addresses = {}

    def volume(self, name):
        path = self.folder / "volumes" / name
        path.mkdir(parents=True, exist_ok=True)
        return path

    def run(self, name):
        """Start what `name` depends on, whatever its profile, then run it to its end."""
        graph, waiting = {}, [name]
        while waiting:
            each = waiting.pop()
            graph[each] = list(SERVICES[each].get("depends_on", ()))
            waiting += graph[each]
        for each in TopologicalSorter(graph).static_order():
            if "healthcheck" in SERVICES[each]:
                self._start(each)
            else:
                output = self.execute(each, shlex.split(SERVICES[each]["command"]))
        return output

    def execute(self, name, words):
        done = subprocess.run(self._localize(name, words), capture_output=True, timeout=120)
        assert done.returncode == 0, done.stderr.decode()
        return done.stdout.decode()

    def _start(self, name):
        words = shlex.split(SERVICES[name]["command"])
        listen = words.index("--listen") + 1
        host, port = words[listen].split(":")
        assert host == "0.0.0.0", "other containers could not reach it"
        words[listen] = "127.0.0.1:0"
        command = self._localize(name, words)
        log = self.folder / f"{name}.log"
        with log.open("w") as errors:
            daemon = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=errors, text=True)
        self.daemons[name] = self.enter_context(daemon)
        self.callback(daemon.kill)
        ready = daemon.stdout.readline()
        assert ready.startswith("listening on "), log.read_text()
        self.addresses[f"{name}:{port}"] = ready.split()[-1]
        form, *check = SERVICES[name]["healthcheck"]["test"]
        assert form == "CMD"
        self.execute(name, check)

    def _localize(self, name, words):
        program, *arguments = words
        launch = f"from {PACKAGES[program]}.cli import main; main()"
        return [sys.executable, "-c", launch, *(self._argument(name, each) for each in arguments)]

    def _argument(self, name, word):
        if word.startswith("/"):
            return str(self._root(name) / word.lstrip("/"))
        if re.fullmatch(r"[a-z-]+:\d+", word):
            address = word.replace("localhost", name)
            peer = SERVICES[address.split(":")[0]]
            assert set(peer["networks"]) & set(SERVICES[name]["networks"])
            return self.addresses[address]
        return word

    def _root(self, name):
        """The service's file system, which holds its volumes and nothing else."""
        root = self.folder / name
        if not root.exists():
            for volume, target in mounts(name).items():
                link = root / target.lstrip("/")
                link.parent.mkdir(parents=True, exist_ok=True)
                link.symlink_to(self.volume(volume))
        return root


@pytest.mark.parametrize("client", CLIENTS)
def test_bob_works_over_mutual_tls_with_nothing_but_his_own_key(client, tmp_path):
    with Deployment(tmp_path) as deployment:
        output = deployment.run(client)
        for daemon in reversed(deployment.daemons.values()):
            daemon.send_signal(signal.SIGTERM)
            assert daemon.wait(timeout=60) == 0

    if client == "sealed-bob":
        assert "bread" in output
        assert '"finished"' in (tmp_path / "channel.log").read_text()
    else:
        # Both are so far above the thresholds that chance cannot hide them.
        assert "{bread, butter}" in output
        assert "{pasta} => {tomatoes}" in output

    files = [path for path in (tmp_path / "volumes").rglob("*") if path.is_file()]
    his = [path for path in files if path.parent.name in mounts(client)]
    assert sorted(path.name for path in his) == ["ca.pem", "cert.pem", "key.pem"]
    held = b"".join(path.read_bytes() for path in his)
    assert held.count(b"BEGIN PRIVATE KEY") == 1
    for secret in ("ca-tls/key.pem", "alice-tls/key.pem", "alice-data/shop.csv"):
        assert (tmp_path / "volumes" / secret).read_bytes() not in held

    # A second `up` repeats the set-up on volumes that are no longer empty.
    keys = {path: path.read_bytes() for path in files if path.name == "key.pem"}
    deployment.run("certs")
    deployment.run("sample")
    assert keys == {path: path.read_bytes() for path in keys}


def test_volumes_go_only_to_those_who_need_them():
    assert [name for name in SERVICES if "ca-tls" in mounts(name)] == ["certs"]
    assert SERVICES["channel"]["volumes"] == ["channel-tls:/certs/channel:ro"]
    assert not set(SERVICES["sealed-bob"]["networks"]) & set(SERVICES["alice"]["networks"])
    for client in CLIENTS:
        assert SERVICES[client]["volumes"] == ["bob-tls:/certs/bob:ro"]
        assert not {"volumes_from", "secrets", "configs", "env_file"} & SERVICES[client].keys()


def test_the_image_gives_its_user_every_mount_point():
    dockerfile = (ROOT / "Dockerfile").read_text().replace("\\\n", "")
    owned = re.search(r"install -d -o qppda .*", dockerfile)[0].split()
    for name in SERVICES:
        assert mounts(name).keys() <= COMPOSE["volumes"].keys()
        assert set(mounts(name).values()) <= set(owned)


def test_the_units_command_serves_with_the_example_settings(tmp_path, run_command, start_alice):
    unit = dict(re.findall(r"^(\w+)=(.*)$", (DEPLOY / "qppda-alice.service").read_text(), re.M))
    text = (DEPLOY / "alice.toml").read_text()
    settings = tomllib.loads(text)
    assert settings["state-dir"] == f"/var/lib/{unit['StateDirectory']}"
    assert settings["grace"] < int(unit["TimeoutStopSec"])
    program, command, flag, path = shlex.split(unit["ExecStart"])
    assert (PurePosixPath(program).name, command) == ("alice", "serve")

    config = tmp_path / path.lstrip("/")
    config.parent.mkdir(parents=True)
    config.write_text(text.replace('"/', f'"{tmp_path}/'))
    settings = tomllib.loads(config.read_text())
    run_command("qppda", "sample", settings["data"], check=True)
    run_command("qppda", "certs", tmp_path / "certs", check=True)
    (tmp_path / "certs/alice").rename(settings["tls"])
    alice = start_alice(settings["data"], flag, config)
    health = run_command("alice", "health", flag, config, "--server", alice.address)
    assert health.stdout == "SERVING\n", health.stderr
    assert any(Path(settings["state-dir"]).iterdir())


def test_sample_writes_the_baskets_and_never_overwrites(tmp_path, run_command):
    path = tmp_path / "shop.csv"
    assert run_command("qppda", "sample", path).returncode == 0
    assert [line.split(",") for line in path.read_text().splitlines()] == shop_baskets()

    path.write_text("my own data\n")
    for unusable in (path, tmp_path / "missing" / "shop.csv"):
        refused = run_command("qppda", "sample", unusable)
        assert (refused.returncode, refused.stderr.count("\n")) == (2, 1)
    assert path.read_text() == "my own data\n"
