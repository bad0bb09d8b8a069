"""Loading the user's auction, markets and claims, by name or as objects."""

import os
import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from mechanisms.support import own_packages
from mechanisms.support.errors import PluginError, SettingError, brief
from mechanisms.support.plugins import Kind, Plugin, file_named_by


class MyersonPayments(NamedTuple):
    """What `NAME+myerson` loads: a function whose own payments are to be ignored."""

    function: Callable[..., Any]


class _Functions(Kind):
    def load(self, spec: object) -> Plugin:
        """Research code is run from the top of its project, and imports from there."""
        if isinstance(spec, str):
            if ":" not in spec and not spec.endswith(".py") and spec not in self.installed():
                raise SettingError(f"name the {self.noun} as file.py:function, not {brief(spec)}")
            if os.getcwd() not in sys.path:
                sys.path.append(os.getcwd())
            file = file_named_by(spec)
            own_packages.look_in([*([file.parent] if file else []), Path(), *map(Path, sys.path)])
        return super().load(spec)


class _Draws(_Functions):
    def load(self, spec: object) -> Plugin:
        if isinstance(spec, str | Plugin) or callable(spec):
            return super().load(spec)
        markets = self._build(spec, {}, brief(spec))
        return Plugin(f"a list of {len(markets):,}", markets, is_object=True)

    def _build(self, target: Any, parameters: dict[str, Any], label: str) -> Any:
        if callable(target) or parameters:
            return super()._build(target, parameters, label)
        is_listed = isinstance(target, Iterable) and not isinstance(target, str | Mapping)
        if not (markets := list(target) if is_listed else []):
            raise PluginError(f"{label} is not a function, nor a list of (valuations, instance)")
        return markets


AUCTIONS = _Functions("auction", None, {}, "relaybid.auctions", {"+myerson": MyersonPayments})
DRAWS = _Draws("draw", None, {}, "relaybid.draws")
CLAIMS = _Functions("claim", None, {}, "relaybid.claims")


def load_claims(given: Any) -> tuple[Plugin, ...]:
    """From one claim, a list of them, or a dict that gives them names."""
    if isinstance(given, Mapping):
        return tuple(
            replace(CLAIMS.load(claim), label=str(name), is_object=True)
            for name, claim in given.items()
        )
    claims: dict[str, Plugin] = {}
    for plugin in map(CLAIMS.load, given if isinstance(given, list | tuple) else [given]):
        if claims.setdefault(plugin.label, plugin).value is not plugin.value:
            raise SettingError(f"two claims are called {plugin.label}; name them in a dict")
    return tuple(claims.values())
