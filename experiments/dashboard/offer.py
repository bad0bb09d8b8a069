"""What the page lets its user choose from: the built-ins, and what the command line named."""

import json
import os
import re
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any, Self

from agents.lineup import players_in
from agents.strategies import STRATEGIES
from mechanisms.auctions.built_in import MECHANISMS
from mechanisms.files.markets import read_market
from mechanisms.markets.case import Case
from mechanisms.markets.market import SCENARIOS
from mechanisms.support.errors import SettingError, choose
from mechanisms.support.plugins import Kind, Plugin

_VARIABLE = "RELAYBID_DASHBOARD"


@dataclass(frozen=True)
class Offer:
    """The page itself can name no file, so that nobody who reaches it can have one run."""

    market: str | None = None
    scenario: str | None = None
    mechanism: list[str] = field(default_factory=list)
    strategy: list[str] = field(default_factory=list)
    #: Keywords of `read_market`.
    reading: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def from_environment(cls) -> Self:
        return cls(**json.loads(os.environ.get(_VARIABLE, "{}")))

    def environment(self) -> dict[str, str]:
        return {_VARIABLE: json.dumps(asdict(self))}

    @cached_property
    def case(self) -> Case | None:
        if self.market is None:
            for name in self.reading:
                raise SettingError(f"{name} applies here only to a market file")
            return None
        case = read_market(self.market, scenario=self.scenario, **self.reading)
        if self.scenario not in (None, case.market.scenario):
            raise SettingError(
                f"{self.market} is a {case.market.scenario} market, not {self.scenario}"
            )
        return case

    @cached_property
    def mechanisms(self) -> dict[str, Plugin]:
        """By their names on the page, the user's own first."""
        built_in = {name: MECHANISMS.load(name) for name in MECHANISMS.built_in}
        return _named(MECHANISMS, self.mechanism) | built_in

    @cached_property
    def own_strategies(self) -> dict[str, Plugin]:
        return _named(STRATEGIES, self.strategy)

    def mechanisms_for(self, scenario: str) -> list[str]:
        return [name for name, one in self.mechanisms.items() if scenario in one.value.scenarios]

    def first_settings(self) -> dict[str, Any]:
        first = next(iter(self.mechanisms.values())).value.scenarios
        scenario = self.scenario or ("constant-rate" if "constant-rate" in first else first[0])
        relays, mix = 30, ["learning@10", "shading@5", "overbidding@5"]
        if self.case is not None:
            scenario, relays = self.case.market.scenario, self.case.market.relays
            mix = [f"learning@{max(relays // 3, 1)}"]
        if own := list(self.own_strategies)[:relays]:
            mix = [f"{name}@{max(relays // (3 * len(own)), 1)}" for name in own]
        return {
            "scenario": choose("scenario", scenario, SCENARIOS),
            "mechanism": self.mechanisms_for(scenario)[0],
            "scheme": "decode-and-forward",
            "relays": relays,
            "destinations": 10,
            "mix": " ".join(mix),
            "channels": "fixed",
            "batteries": "fixed",
            "seed": 0,
        }

    def typed_players(self, mix: str) -> tuple[Plugin, ...]:
        """The mix that was typed on the page, where any space or comma separates strategies."""
        return players_in(mix.replace(",", " ").split(), self._load_offered)

    def _load_offered(self, spec: str) -> Plugin:
        """Load a built-in or a strategy from the command line, and never a file or a module."""
        if spec in self.own_strategies:
            return self.own_strategies[spec]
        name = spec.partition(":")[0]
        if name in self.own_strategies:
            raise SettingError(f"give the parameters of {name} on the command line")
        choose("strategy", name, [*STRATEGIES.built_in, *self.own_strategies])
        return STRATEGIES.load(spec)


def _named(kind: Kind, specs: list[str]) -> dict[str, Plugin]:
    """A plug-in goes by its label or the name of its class, and a built-in keeps its own."""
    named: dict[str, Plugin] = {}
    for spec in specs:
        plugin = kind.load(spec)
        given = plugin.title or (spec if plugin.built_in else type(plugin.value).__name__)
        name = re.sub(r"[\s,@]", "_", given)
        while name in named or (name in kind.built_in and name != spec):
            name += "'"
        named[name] = replace(plugin, label=name)
    return named
