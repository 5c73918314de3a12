"""Classes that a user wrote, named on a command line as FILE.py:Class."""

from __future__ import annotations

import hashlib
import sys
import traceback
from pathlib import Path
from types import ModuleType

from qsim_core.errors import InputError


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


def _run_file(path: Path) -> ModuleType:
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    where = str(path.resolve())
    # A name of its own, so that a file called random.py displaces no module.
    name = "qppda_user_" + hashlib.sha256(where.encode() + source).hexdigest()[:16]
    if name in sys.modules:
        return sys.modules[name]
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = where
    try:
        exec(compile(source, where, "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        del sys.modules[name]
        lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == where]
        place = f"{path}, line {lines[-1]}" if lines else path
        raise InputError(f"cannot load {place}: {type(error).__name__}: {error}") from error
    return module
