"""Generate the Python stubs for every file under proto/, or check that they are current."""

import argparse
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PROTO = ROOT / "proto"
STUB_PATTERN = "qsim_core/proto/**/*_pb2*.py*"


def read_stubs(root: Path) -> dict[Path, bytes]:
    paths = (path for path in root.glob(STUB_PATTERN) if path.suffix in (".py", ".pyi"))
    return {path.relative_to(root): path.read_bytes() for path in paths}


def generate() -> dict[Path, bytes]:
    """Messages only: the transport binds its one streaming method by name."""
    plugin = Path(sysconfig.get_path("scripts")) / "protoc-gen-mypy"
    with tempfile.TemporaryDirectory() as out:
        command = [
            *(sys.executable, "-m", "grpc_tools.protoc", f"-I{PROTO}"),
            *(f"--plugin=protoc-gen-mypy={plugin}", f"--python_out={out}"),
            f"--mypy_out=quiet:{out}",
            *sorted(str(path) for path in PROTO.rglob("*.proto")),
        ]
        if subprocess.run(command, check=False).returncode:
            sys.exit("protoc failed; see its messages above")
        return read_stubs(Path(out))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="change nothing; fail on drift")
    check = parser.parse_args().check
    wanted, present = generate(), read_stubs(ROOT)
    stale = sorted(path for path in wanted | present if wanted.get(path) != present.get(path))
    if check and stale:
        sys.exit(f"stale stubs: {', '.join(map(str, stale))}; run `make stubs`")
    for path in stale:
        if path in wanted:
            (ROOT / path).parent.mkdir(parents=True, exist_ok=True)
            (ROOT / path).write_bytes(wanted[path])
        else:
            (ROOT / path).unlink()


if __name__ == "__main__":
    main()
