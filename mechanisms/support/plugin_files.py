"""Running a plug-in's file as a script would run: it can import the files beside it."""

import hashlib
import itertools
import re
import sys
import threading
from contextlib import suppress
from importlib import invalidate_caches
from pathlib import Path
from types import ModuleType

from mechanisms.support import own_packages, plugin_inputs
from mechanisms.support.errors import PLUGIN_FAULTS, PluginError, blame
from mechanisms.support.text import read_text
from mechanisms.support.user_files import OUR_PACKAGES, is_users

_IMPORT = re.compile(r"^(?P<indent>[ \t]*)(?:from|import)[ \t]+(?P<name>\w+)", re.MULTILINE)
_LOADING = threading.RLock()
_NUMBERS = itertools.count()

# By path and source. As with an import, plug-ins from one file share its classes and its globals.
_loaded: dict[tuple[Path, str], ModuleType] = {}
# The modules beside plug-ins that those may import, each with its folder.
_neighbours: dict[str, Path] = {}


def module_in(path: Path) -> ModuleType:
    """The module that a file makes. It runs once, until `forget_plugin_files`."""
    source, place = read_text(path), path.resolve()
    with _LOADING:
        if (place, source) not in _loaded:
            _make_room(source, place)
            plugin_inputs.watch_file(place)
            digest = hashlib.sha256(source.encode()).hexdigest()[:16]
            name = f"relaybid_plugin_{digest}_{next(_NUMBERS)}"
            _loaded[place, source] = run_as_module(name, source, place, str(path))
        return _loaded[place, source]


def forget_plugin_files() -> None:
    """From now on, plug-ins run afresh, with the helpers and the data that are there now."""
    with _LOADING:
        plugins = {place for place, _ in _loaded}
        # A helper that was imported inside a function is known only as a file that was read.
        for path in set(map(Path, plugin_inputs.inputs)) - plugins:
            package = path.parent if path.name == "__init__.py" else path
            if path.suffix == ".py" and any(package.parent == p.parent for p in plugins):
                _neighbours.setdefault(package.stem, package.parent)
        for name in list(_neighbours):
            _unload(name)
        _loaded.clear()
        own_packages.forget()
        plugin_inputs.inputs.clear()


def run_as_module(name: str, source: str, place: Path, label: str) -> ModuleType:
    """Run `source` as the file at `place`, with its folder first on the import path."""
    module, folder = ModuleType(name), place.parent
    vars(module).update(__file__=str(place), __source__=source)
    sys.modules[module.__name__] = module
    before = set(sys.modules)
    invalidate_caches()
    sys.path.insert(0, str(folder))
    # An edit that keeps a file's size, within the same second, would go unnoticed in bytecode.
    wrote_bytecode, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        exec(compile(source, str(place), "exec"), vars(module))
    except PLUGIN_FAULTS as error:
        del sys.modules[module.__name__]
        raise PluginError(f"{blame(label, error)}{_clash(source, place)}") from error
    finally:
        sys.dont_write_bytecode = wrote_bytecode
        sys.path.remove(str(folder))
        if str(folder) not in sys.path:  # last, for later imports, where it can hide nothing
            sys.path.append(str(folder))
        for new in sys.modules.keys() - before:
            if "." not in new and _file_of(new, folder) and is_users(sys.modules[new]):
                _neighbours[new] = folder
    return module


def _make_room(source: str, place: Path) -> None:
    """Unload another plug-in's helper, if this source imports one of the same name.

    That is safe only if both import theirs at the top level. An import inside a function would
    later get whichever helper was loaded last, so it is refused.
    """
    for statement in _IMPORT.finditer(source):
        name, folder = statement["name"], place.parent
        if not _file_of(name, folder) or name in OUR_PACKAGES:
            continue
        if _neighbours.get(name, folder) != folder:
            if any(_imports_late(text, name) for text in [source, *(s for _, s in _loaded)]):
                raise PluginError(f"{_neighbours[name]} and {folder} both have {name}; rename one")
            _unload(name)
        other = sys.modules.get(name)
        if other is None:
            _neighbours[name] = folder
        elif is_users(other) and folder not in Path(other.__file__ or "").resolve().parents:
            raise PluginError(
                f"{place} imports {name}, but {other.__file__} is loaded by that name"
            )


def _imports_late(source: str, name: str) -> bool:
    return any(found["indent"] and found["name"] == name for found in _IMPORT.finditer(source))


def _clash(source: str, place: Path) -> str:
    """A hint for an error message, if a loaded module hides a file that the source imports."""
    for statement in _IMPORT.finditer(source):
        name = statement["name"]
        own = _file_of(name, place.parent)
        loaded = getattr(sys.modules.get(name), "__file__", None)
        if name in own_packages.found:
            continue
        if own and own != place and loaded and Path(loaded).resolve() != own:
            owner = "relaybid's package" if name in OUR_PACKAGES else "the installed module"
            return f". The name of {own} clashes with {owner} {name}; rename it"
    return ""


def _file_of(name: str, folder: Path) -> Path | None:
    for path in (folder / f"{name}.py", folder / name / "__init__.py"):
        if path.is_file():
            return path
    return None


def _unload(name: str) -> None:
    folder = _neighbours.pop(name)
    for loaded in [key for key in sys.modules if key.partition(".")[0] == name]:
        if folder in Path(getattr(sys.modules[loaded], "__file__", None) or "").resolve().parents:
            bytecode = getattr(sys.modules.pop(loaded), "__cached__", None)
            with suppress(OSError, TypeError):  # it would hide an edit made in the same second
                Path(bytecode).unlink()  # type: ignore[arg-type]
