"""The user's files that plug-ins have read since they were loaded, each with its hash.

Python reports every file that it opens, for an import or for data, to an audit hook. An opening
counts if the code of a file that is already listed is on the stack.
"""

import ast
import hashlib
import os
import re
import sys
import threading
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache
from importlib.util import source_from_cache
from pathlib import Path
from types import FrameType
from typing import Any

from mechanisms.support.user_files import OUR_PACKAGES, file_of, is_users_file

#: The hash of an input that has none, such as a pipe, a database or the network.
UNHASHABLE = "unhashable"
_OTHER_INPUTS = {"os.system", "socket.connect", "sqlite3.connect", "subprocess.Popen"}
#: These open files through Python. Any other package might do so in compiled code, unseen.
_PLAIN_PACKAGES = {*sys.stdlib_module_names, *OUR_PACKAGES, "networkx", "numpy", "scipy"}
_VARIABLE = re.compile(rb"""\b(?:environ\[|environ\.get\(|getenv\()["'](\w+)["'][],)]""")
#: What learns of the outside without an opening, or opens files off the plug-in's stack.
_UNSEEN = re.compile(
    rb"\b(environ|getenv|argv|mmread|listdir|scandir|iterdir|r?glob|getsize|getmtime|st_size"
    rb"|st_mtime|Thread|\w+PoolExecutor|to_thread|multiprocessing)\b"
)

#: Hashes by path. A name that starts with $ is that of an environment variable.
inputs: dict[str, str] = {}
_busy = threading.local()


def watch(known: Mapping[str, str]) -> None:
    """From now on, list what the code in these files reads."""
    _install_hook()
    inputs.update(known)


def watch_file(path: Path) -> None:
    watch({})
    _note(str(path))


def inputs_read() -> dict[str, str]:
    """With paths from the working folder, so that a project can move."""
    found = {}
    for name, digest in inputs.copy().items():
        with suppress(ValueError):  # it is on another drive
            name = os.path.relpath(name) if os.path.isabs(name) else name
        found[name] = digest
    return found


def present_hash(name: str) -> str:
    if name.startswith("$"):
        return hashlib.sha256(repr(os.environ.get(name[1:])).encode()).hexdigest()
    if not os.path.exists(name):
        return "missing"
    with suppress(OSError):
        if os.path.isfile(name):
            with open(name, "rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    return UNHASHABLE


@cache
def _install_hook() -> None:
    sys.addaudithook(_on_event)


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    if event != "open" and event not in _OTHER_INPUTS:
        return
    if not inputs or getattr(_busy, "noting", False) or not _is_plugin_running():
        return
    if event != "open":
        inputs[event] = UNHASHABLE
        return
    path, _, flags = arguments
    if isinstance(path, int) or flags & os.O_WRONLY:
        return
    path = os.path.abspath(os.fsdecode(path))
    with suppress(ValueError):
        path = source_from_cache(path) if path.endswith(".pyc") else path
    if path not in inputs and is_users_file(path):
        _note(path)


def _is_plugin_running() -> bool:
    """Not while it has called on us: a first call of a built-in compiles, and reads much."""
    frame: FrameType | None = sys._getframe()
    while frame is not None:
        if file_of(frame) in inputs:
            return True
        if frame.f_globals.get("__name__") == "mechanisms.support.compiling":
            return False
        frame = frame.f_back
    return False


def _note(path: str) -> None:
    _busy.noting = True  # hashing opens the file too
    try:
        inputs[path] = present_hash(path)
        if path.endswith(".py"):
            with suppress(OSError, SyntaxError, ValueError):  # its import will say so
                _note_what_source_names(Path(path))
    finally:
        _busy.noting = False


def _note_what_source_names(path: Path) -> None:
    """The inputs that come with no opening: the environment, and modules that are loaded."""
    source = path.read_bytes()
    for name in _VARIABLE.findall(source):
        inputs[f"${name.decode()}"] = present_hash(f"${name.decode()}")
    if unseen := _UNSEEN.search(_VARIABLE.sub(b"", source)):
        inputs[f"{path.name} uses {unseen[0].decode()}"] = UNHASHABLE
    for name in _imported_names(ast.parse(source)):
        if name not in _PLAIN_PACKAGES and not _is_read_afresh(name):
            inputs[f"import {name}"] = UNHASHABLE


def _imported_names(tree: ast.AST) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield node.module.partition(".")[0]


def _is_read_afresh(name: str) -> bool:
    """A module that the caller had loaded before may have been changed in memory."""
    if name in sys.modules:
        return getattr(sys.modules[name], "__file__", None) in inputs
    folders = {Path(path).parent for path in inputs if path.endswith(".py")}
    return any((folder / f"{name}.py").exists() or (folder / name).is_dir() for folder in folders)
