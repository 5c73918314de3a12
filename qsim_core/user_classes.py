"""Classes that a user wrote, named on a command line as FILE.py:Class."""

from __future__ import annotations

import hashlib
import sys
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any, Generic, TypeVar

from qsim_core.errors import InputError

Result = TypeVar("Result")

_PREFIX = "qppda_user_"
_SOURCES: dict[str, tuple[str, bytes]] = {}  # by module: its file, and what was in it


def names_a_file(text: str) -> bool:
    return ":" in text or text.endswith(".py")


def load_class(text: str) -> type:
    """Runs the file, as `import` would: once, and not as `__main__`."""
    file, _, name = text.rpartition(":")
    if not file.endswith(".py") or not name.isidentifier():
        raise InputError(f"{text!r} names no class; write it as FILE.py:Class")
    module = _run_file(Path(file))
    found = getattr(module, name, None)
    if not isinstance(found, type):
        classes = (value for value in vars(module).values() if isinstance(value, type))
        own = ", ".join(kind.__name__ for kind in classes if kind.__module__ == module.__name__)
        raise InputError(f"{file} has no class {name}; it defines {own or 'none'}")
    return found


def place_of(error: BaseException) -> str | None:
    """The last line of a user's file that the error passed through."""
    places = [
        f"{frame.f_code.co_filename}, line {line}"
        for frame, line in traceback.walk_tb(error.__traceback__)
        if frame.f_globals.get("__name__", "").startswith(_PREFIX)
    ]
    return places[-1] if places else None


def _run_file(path: Path) -> ModuleType:
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    return _run_source(str(path.resolve()), source)


def _run_source(where: str, source: bytes) -> ModuleType:
    # A name of its own, so that a file called random.py displaces no module.
    name = _PREFIX + hashlib.sha256(where.encode() + source).hexdigest()[:16]
    if name in sys.modules:
        return sys.modules[name]
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = where
    try:
        exec(compile(source, where, "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        del sys.modules[name]
        place = place_of(error) or where
        raise InputError(f"cannot load {place}: {type(error).__name__}: {error}") from error
    _SOURCES[name] = where, source
    return module


@dataclass(frozen=True)
class WithClasses(Generic[Result]):
    """A call that uses `classes`. Sent to a worker, it brings the files that they came from."""

    call: Callable[[], Result]
    classes: tuple[type, ...]

    def __call__(self) -> Result:
        return self.call()

    def __reduce__(self) -> tuple[Any, ...]:
        # Arguments are unpickled in order, so the files have run before a class is looked up.
        modules = dict.fromkeys(base.__module__ for kind in self.classes for base in kind.__mro__)
        return _after, ([_File(name) for name in modules if name in _SOURCES], self.call)


@dataclass(frozen=True)
class _File:
    module: str

    def __reduce__(self) -> tuple[Any, ...]:
        return _run_source, _SOURCES[self.module]


def _after(_: object, call: Callable[[], Result]) -> Callable[[], Result]:
    return call
