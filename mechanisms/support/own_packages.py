"""Letting a user's code import its own `agents`, `experiments` or `mechanisms`.

Ours hold those names in `sys.modules`. So the user's are loaded under other names, and an import
statement in one of the user's files is sent there, if the project has what the statement asks for.
"""

import builtins
import sys
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from importlib.machinery import ModuleSpec
from importlib.util import spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any

from mechanisms.support.user_files import OUR_PACKAGES, is_users_file

_PREFIX = "relaybid_users_"
_plain_import = builtins.__import__

#: By name: the user's file or folder.
found: dict[str, Path] = {}


def look_in(folders: Iterable[Path]) -> None:
    """From now on, the user's code gets the packages that these folders have by our names."""
    places: dict[str, list[Path]] = {}
    for folder in folders:
        for name in OUR_PACKAGES:
            for place in (folder / name, folder / f"{name}.py"):
                if place.exists() and is_users_file(str(place.resolve() / "any.py")):
                    places.setdefault(name, []).append(place.resolve())
    # As in Python, a folder without __init__.py comes last.
    use({name: min(own, key=_is_bare_folder) for name, own in places.items()})


def use(places: Mapping[str, Path]) -> None:
    global _plain_import
    found.update({**places, **found})
    if found and builtins.__import__ is not _import:
        _plain_import, builtins.__import__ = builtins.__import__, _import  # type: ignore[assignment]
        sys.meta_path.append(_Finder)


def forget() -> None:
    found.clear()
    if builtins.__import__ is _import:
        builtins.__import__ = _plain_import
        sys.meta_path.remove(_Finder)
    for name in [name for name in sys.modules if name.startswith(_PREFIX)]:
        with suppress(AttributeError, OSError, TypeError):  # it would hide an edit of this second
            Path(vars(sys.modules[name]).get("__cached__")).unlink()  # type: ignore[arg-type]
        del sys.modules[name]


def own_name(module: str, wanted: Sequence[str] = ()) -> str:
    """The name under which the user's module loads. `wanted` are the names taken from it."""
    package, *inside = module.split(".")
    if package not in found:
        return module
    place = found[package]
    if _is_bare_folder(place):  # it may hold only results
        names = inside[:1] or wanted
        if not any((place / name).is_dir() or (place / f"{name}.py").exists() for name in names):
            return module
    return _PREFIX + module


def _is_bare_folder(place: Path) -> bool:
    return place.is_dir() and not (place / "__init__.py").exists()


def _import(
    name: str,
    globals: Mapping[str, Any] | None = None,
    locals: Mapping[str, Any] | None = None,
    fromlist: Sequence[str] | None = (),
    level: int = 0,
) -> ModuleType:
    if level == 0 and name.partition(".")[0] in found:
        importer = (globals or {}).get("__file__")
        if importer and is_users_file(str(importer)):
            name = own_name(name, fromlist or ())
    return _plain_import(name, globals, locals, fromlist, level)  # type: ignore[arg-type]


class _Finder:
    @staticmethod
    def find_spec(name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        place = found.get(name.removeprefix(_PREFIX)) if name.startswith(_PREFIX) else None
        if place is None:
            return None
        if not _is_bare_folder(place):
            return spec_from_file_location(name, place / "__init__.py" if place.is_dir() else place)
        spec = ModuleSpec(name, None, is_package=True)
        spec.submodule_search_locations = [str(place)]
        return spec
