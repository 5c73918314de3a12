"""What a release made public stays. `tools/public_surface.py` writes each release's list."""

import ast
import subprocess
import sys

import pytest

from tests.conftest import RELEASED, ROOT


def read(text):
    return dict(line.partition(": ")[::2] for line in text.splitlines())


def parameters(signature):
    """The syntax tree, the positional names in order, and whether each name is optional."""
    found = ast.parse(f"def f{signature}: ...").body[0].args
    ordered = [each.arg for each in found.posonlyargs + found.args]
    optional = {name: i >= len(ordered) - len(found.defaults) for i, name in enumerate(ordered)}
    for each, default in zip(found.kwonlyargs, found.kw_defaults, strict=True):
        optional[each.arg] = default is not None
    return found, ordered, optional


def accepts_every_call(old, new):
    was, was_ordered, was_optional = parameters(old)
    now, ordered, optional = parameters(new)
    return (
        ordered[: len(was_ordered)] == was_ordered
        and len(now.posonlyargs) <= len(was.posonlyargs)
        and was_optional.keys() <= optional.keys()
        and all(optional[name] or was_optional.get(name) is False for name in optional)
        and (not was.vararg or (now.vararg and ordered == was_ordered))
        and (not was.kwarg or now.kwarg)
    )


def is_compatible(name, old, new):
    if name.startswith("python "):
        return not old or (new and accepts_every_call(old, new))
    if name.startswith("parameter "):
        return set(old.split()) - {"required"} <= set(new.split())
    return old == new


def breaks(old, new):
    found = [f"{name} is gone" for name in old if name not in new]
    for name, detail in new.items():
        if name in old:
            if not is_compatible(name, old[name], detail):
                found.append(f"{name} was {old[name]} and is {detail}")
        elif name.startswith("parameter ") and "required" in detail.split():
            command = " ".join(name.split()[1:-1])
            if f"command {command}" in old:
                found.append(f"{name} is new and required")
    return found


@pytest.fixture(scope="module")
def today():
    command = [sys.executable, "-m", "tools.public_surface"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    return read(done.stdout)


@pytest.mark.parametrize(
    "listing", sorted(RELEASED.parent.glob("v*/surface.txt")), ids=lambda path: path.parent.name
)
def test_nothing_public_has_gone_or_changed(listing, today):
    found = breaks(read(listing.read_text()), today)
    assert not found, "\n".join(found)


@pytest.mark.parametrize(
    ("old", "new", "is_break"),
    [
        ("python f: (a, *, b=...)", "python f: (a=..., c=..., *, b=..., d=...)", False),
        ("python f: (a, *, b=...)", "python f: (a, b=...)", False),
        ("python f: (a)", "python g: (a)", True),
        ("python f: (a)", "python f", True),
        ("python f: (a)", "python f: (b)", True),
        ("python f: (a)", "python f: (a, /)", True),
        ("python f: (a)", "python f: (*, a)", True),
        ("python f: (a)", "python f: (a, *, b)", True),
        ("python f: (a=...)", "python f: (a)", True),
        ("python f: (a, b)", "python f: (b, a)", True),
        ("python f: (*, a=...)", "python f: ()", True),
        ("python f: (*a)", "python f: (b=..., *a)", True),
        ("python f: (**a)", "python f: ()", True),
        ("parameter x <1>: value required", "parameter x <1>: value optional", False),
        ("parameter x <1>: value optional", "parameter x <1>: value required", True),
        ("parameter x -a: switch optional", "parameter x -a: value optional", True),
        ("parameter x -a: value choice=b", "parameter x -a: value choice=b choice=c", False),
        ("parameter x -a: value choice=b", "parameter x -a: value choice=c", True),
        ("command x", "command x\nparameter x -a: value optional", False),
        ("command x", "command x\nparameter x -a: value required", True),
        ("command x", "command x\ncommand x y\nparameter x y -a: value required", False),
        ("wire M.a: 1 type 9", "wire M.a: 2 type 9", True),
    ],
)
def test_additions_pass_and_breaks_do_not(old, new, is_break):
    assert bool(breaks(read(old), read(new))) == is_break
