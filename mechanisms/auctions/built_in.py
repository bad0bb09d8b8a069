"""The built-in auctions: five mechanisms, twelve scenario and mechanism pairs."""

from collections.abc import Callable
from contextvars import ContextVar
from typing import ClassVar

from mechanisms.auctions.clearing import Clearing
from mechanisms.auctions.weights import Rules
from mechanisms.interface.mechanism import Mechanism, WhatIf, check_defined
from mechanisms.interface.myerson import Myerson
from mechanisms.markets.market import Market, Outcome
from mechanisms.support.arrays import Floats
from mechanisms.support.plugins import Kind

#: A proof sets this while it runs code on symbols, which the compiled auction could not take.
plain_clearing: ContextVar[Callable[[Rules, Market, Floats], Outcome] | None] = ContextVar(
    "plain_clearing", default=None
)


class BuiltIn(Mechanism):
    """Serves the most destinations at the least weight, under the rules for the scenario."""

    name: str
    rules: ClassVar[dict[str, Rules]]

    @property
    def scenarios(self) -> tuple[str, ...]:  # type: ignore[override]
        return tuple(self.rules)

    def clear(self, market: Market, bids: Floats) -> Outcome:
        if (clear_plainly := plain_clearing.get()) is not None:
            check_defined(self.name, self.scenarios, market.scenario)
            return clear_plainly(self.rules[market.scenario], market, bids)
        return self._clearing(market, bids).outcome

    def what_if(self, market: Market, bids: Floats) -> WhatIf:
        if "clear" in vars(self):  # replaced on this instance, so the menus no longer describe it
            return super().what_if(market, bids)
        return self._clearing(market, bids)

    def _clearing(self, market: Market, bids: Floats) -> Clearing:
        check_defined(self.name, self.scenarios, market.scenario)
        return Clearing(self, self.rules[market.scenario], market, market.check_bids(bids))


class Proposed(BuiltIn):
    """The paper's auctions, as published."""

    name = "proposed"
    rules: ClassVar = {
        "constant-power": Rules("energy-per-rate", "excludes", "best-matching"),
        "constant-rate": Rules("energy-per-rate", "excludes", "best-matching"),
        "bs-utility": Rules("welfare", "excludes", "served"),
    }


class ProposedLiteral(BuiltIn):
    """The paper's constant-rate auction, priced by the destination that is served."""

    name = "proposed-literal"
    rules: ClassVar = {"constant-rate": Rules("energy-per-rate", "excludes", "served")}


class Vcg(BuiltIn):
    """Least total declared cost, with Clarke payments. It ignores the interference limit."""

    name = "vcg"
    rules: ClassVar = {
        "constant-power": Rules("energy", "ignored", "served"),
        "constant-rate": Rules("energy", "ignored", "served"),
    }


class Repaired(BuiltIn):
    """The paper's auctions, without the division by rate and with the limit as a power cap."""

    name = "repaired"
    rules: ClassVar = {
        "constant-power": Proposed.rules["constant-power"],
        "constant-rate": Rules("energy", "excludes", "served"),
        "bs-utility": Rules("welfare", "caps", "served"),
    }


class PayAsBid(BuiltIn):
    """The paper's allocation, paying each winner its bid: a control for audits."""

    name = "pay-as-bid"
    rules: ClassVar = {s: Rules(r.weight, r.limit, "bid") for s, r in Proposed.rules.items()}


MECHANISMS = Kind(
    noun="mechanism",
    base=Mechanism,
    built_in={kind.name: kind for kind in (Proposed, ProposedLiteral, Vcg, Repaired, PayAsBid)},
    entry_points="relaybid.mechanisms",
    suffixes={"+myerson": Myerson},
)


def get_mechanism(spec: str | Mechanism) -> Mechanism:
    """A mechanism by name, such as `vcg`, `tipped.py:Tipped` or `pay-as-bid+myerson`."""
    return MECHANISMS.load(spec).value
