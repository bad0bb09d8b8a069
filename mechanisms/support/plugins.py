"""Loading a mechanism, a strategy or a rule from its name.

A name is `built-in`, `entry-point`, `file.py:Class` or `package.module:Class`, followed by any
`:key=value` parameters, and perhaps by a suffix such as `+myerson`. Every plug-in takes the
parameter `label`, which is its name in tables and figures.
"""

import importlib
import inspect
import os
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from mechanisms.support import own_packages
from mechanisms.support.errors import (
    PLUGIN_FAULTS,
    PluginError,
    SettingError,
    UnknownName,
    blame,
    brief,
    unknown,
)
from mechanisms.support.plugin_files import module_in

_FILE = re.compile(r"(?P<path>.+?\.py)(?::(?P<rest>.*))?", re.DOTALL)


@dataclass(frozen=True)
class Plugin:
    """A loaded object, with the label under which results show it."""

    label: str
    value: Any
    built_in: bool = False
    #: How many relays play it, where a strategy was given as `name@count`.
    count: int | None = None
    #: Of a mix of strategies, which has no value of its own.
    parts: tuple["Plugin", ...] = ()
    #: Whether it was given as an object. If not, its label is a name that loads it.
    is_object: bool = False
    #: The file that its name begins with, if it does.
    file: Path | None = None
    #: What its user wants tables and figures to call it.
    title: str | None = None

    def name_from(self, folder: Path) -> str:
        """The name that loads it in a command which is run in this folder."""
        named = _FILE.fullmatch(self.label)
        if self.file is None or named is None or (folder / named["path"]).resolve() == self.file:
            return self.label
        path = str(self.file)
        with suppress(ValueError):  # they are on different drives
            path = os.path.relpath(self.file, folder.resolve())
        return path + self.label.removeprefix(named["path"])

    def without_code(self) -> "Plugin":
        return replace(self, value=None, parts=tuple(part.without_code() for part in self.parts))

    @property
    def counted_label(self) -> str:
        return f"{self.label}@{self.count}" if self.count else self.label

    @property
    def members(self) -> tuple["Plugin", ...]:
        return self.parts or (self,)


@dataclass(frozen=True, eq=False)
class Kind:
    """One sort of plug-in: instances of `base`, or functions if `base` is None."""

    noun: str
    base: type | None
    built_in: Mapping[str, Callable[..., Any]]
    entry_points: str
    #: What each suffix makes of the object that the rest of the name gives.
    suffixes: Mapping[str, Callable[[Any], Any]] = field(default_factory=dict)

    def installed(self) -> list[str]:
        """The names that other distributions offer."""
        return sorted(entry_points(group=self.entry_points).names)

    def load(self, spec: object) -> Plugin:
        """Load a name, or accept an object."""
        if isinstance(spec, Plugin):
            return spec
        if not isinstance(spec, str):
            value = self._build(spec, {}, _object_label(spec))
            return Plugin(_object_label(value), value, is_object=True, title=_title_of(value))
        for suffix in self.suffixes:
            rest, found = re.subn(f"{re.escape(suffix)}(?=:|$)", "", spec)
            if found:
                base = self.load(rest)
                whole = replace(self.suffixed(base, suffix), label=spec)
                return replace(whole, title=base.title) if f"{suffix}:label=" in spec else whole
        target, text = self._find(spec)
        parameters = _parse_parameters(text)
        title = next(
            (item.partition("=")[2].strip() for item in _items(text) if _is_label(item)), ""
        )
        if "label" in parameters and not _takes_a_label(target):
            del parameters["label"]
        value = self._build(target, parameters, spec)
        is_built_in = any(target is built_in for built_in in self.built_in.values())
        file, title_given = file_named_by(spec), title or _title_of(value)
        return Plugin(spec, value, built_in=is_built_in, file=file, title=title_given)

    def suffixed(self, plugin: Plugin, suffix: str) -> Plugin:
        value = self.suffixes[suffix](plugin.value)
        title = plugin.title and plugin.title + suffix
        return replace(plugin, label=plugin.label + suffix, value=value, title=title)

    def _find(self, spec: str) -> tuple[Any, str]:
        name, _, rest = spec.partition(":")
        if name in self.built_in:
            return self.built_in[name], rest
        if file := _FILE.fullmatch(spec):
            name, rest = file["path"], file["rest"] or ""
            module = module_in(Path(name).expanduser())
        elif name in self.installed():
            return _blaming(spec, entry_points(group=self.entry_points)[name].load), rest
        elif rest.partition(":")[0].isidentifier():
            importing = partial(importlib.import_module, own_packages.own_name(name))
            module = _blaming(f"importing {name}", importing)
        else:
            names = [*self.built_in, *self.installed()]
            if "+" in name:
                names = [known + suffix for known in names for suffix in self.suffixes] or names
            raise unknown(self.noun, name, names)
        attribute, _, rest = rest.partition(":")
        if not hasattr(module, attribute):
            own = [k for k, v in vars(module).items() if inspect.getmodule(v) is module]
            if not attribute:
                example = own[-1] if own else "Name"
                raise SettingError(f"name the {self.noun}, as in {name}:{example}")
            raise UnknownName(f"{name}: {unknown(self.noun, attribute, own)}")
        return getattr(module, attribute), rest

    def _build(self, target: Any, parameters: dict[str, Any], label: str) -> Any:
        culprit = f"{self.noun} {label}"
        if self.base is None:
            if not callable(target):
                raise PluginError(f"{culprit} is not a function")
            _check_parameters(target, parameters, culprit)
            return partial(target, **parameters) if parameters else target
        if isinstance(target, self.base) and not parameters:
            return target
        if not (inspect.isclass(target) and issubclass(target, self.base)):
            raise PluginError(f"{culprit} is not a {self.base.__name__}")
        _check_parameters(target, parameters, culprit)
        return _blaming(culprit, partial(target, **parameters))


def file_named_by(spec: str) -> Path | None:
    named = _FILE.fullmatch(spec)
    return Path(named["path"]).expanduser().resolve() if named else None


def _check_parameters(target: Callable[..., Any], parameters: dict[str, Any], culprit: str) -> None:
    if not parameters:
        return
    accepted = inspect.signature(target).parameters
    if any(p.kind is p.VAR_KEYWORD for p in accepted.values()):
        return
    for key in parameters:
        if key not in accepted:
            raise UnknownName(f"{culprit}: {unknown('parameter', key, accepted)}")


def _blaming(culprit: str, call: Callable[[], Any]) -> Any:
    try:
        return call()
    except PLUGIN_FAULTS as error:
        raise blame(culprit, error) from error


def _parse_parameters(text: str) -> dict[str, Any]:
    """`a=1:b=x` or `a=1,b=x` as keyword arguments: numbers, true, false, none, else text."""
    parameters: dict[str, Any] = {}
    for item in _items(text):
        key, equals, value = (part.strip() for part in item.partition("="))
        if not equals or key in parameters:
            raise SettingError(f"write each parameter once, as key=value; found {brief(item)}")
        parameters[key] = _parameter_value(value)
    return parameters


def _items(text: str) -> list[str]:
    return re.split(r"[:,](?=\s*\w+\s*=)", text) if text else []


def _is_label(item: str) -> bool:
    return item.partition("=")[0].strip() == "label"


def _takes_a_label(target: Any) -> bool:
    with suppress(TypeError, ValueError):  # it has no signature
        parameters = inspect.signature(target).parameters
        return "label" in parameters or any(p.kind is p.VAR_KEYWORD for p in parameters.values())
    return False


def _title_of(value: object) -> str | None:
    title = getattr(value.func if isinstance(value, partial) else value, "label", None)
    return title if isinstance(title, str) and title.strip() else None


def _parameter_value(text: str) -> Any:
    for number in (int, float):
        try:
            return number(text)
        except ValueError:
            continue
    return {"true": True, "false": False, "none": None}.get(text.lower(), text)


def _object_label(value: object) -> str:
    """An object's name, and those of its plain attributes that its constructor takes."""
    if hasattr(value, "__name__"):
        return str(value.__name__)
    if isinstance(value, partial):
        keywords = (f":{name}={brief(setting)}" for name, setting in value.keywords.items())
        return _object_label(value.func) + "".join(keywords)
    if isinstance(value, int | float | list | dict | None):
        return brief(value)
    name = getattr(value, "name", None)
    if not isinstance(name, str):
        name = type(value).__name__
    try:
        settings = {k: getattr(value, k, None) for k in inspect.signature(type(value)).parameters}
    except ValueError:  # a compiled class may have no signature
        return name
    plain = (f":{k}={v}" for k, v in settings.items() if isinstance(v, int | float | str))
    return name + "".join(plain)
