"""The settings of `audit-function`, and its checks before any work."""

import inspect
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cached_property, partial
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, PlainValidator, model_validator

from experiments.base.experiment import Gate
from experiments.base.records import Row
from experiments.base.result import Result
from experiments.base.settings import Markets
from experiments.incentives.functions.lines import RANDOM_LINES
from experiments.incentives.search import LEAST_BUDGET
from experiments.kinds.audit.audited import Coverage
from experiments.kinds.audit.auditing import Auditing, EdgeCount, PaymentBound, has_flaw
from experiments.kinds.audit.sentences import counted
from experiments.kinds.audit_function.audited import AuditedFunction, AuditedTable
from experiments.kinds.audit_function.markets import market_at
from experiments.kinds.audit_function.plugins import (
    AUCTIONS,
    CLAIMS,
    DRAWS,
    MyersonPayments,
    load_claims,
)
from experiments.kinds.audit_function.records import FunctionRecord
from experiments.kinds.audit_function.summary import summarise_with_claims
from mechanisms.support.arrays import Floats
from mechanisms.support.errors import NotRepeatable, PluginError, SettingError
from mechanisms.support.plugins import Plugin
from mechanisms.support.repeatability import repeats
from mechanisms.support.signatures import has_parameter, warn_if_rng_may_be_hidden

_BIDDERS = 10  # for a `draw` that takes their number, and has no default
_LARGEST_BID = 1e30


class FunctionAudit(Auditing):
    command = "audit-function"
    terms = AuditedFunction.terms
    record = FunctionRecord
    positional = "auction"
    other_flags = {"claims": "--claim"}  # noqa: RUF012
    gate = Gate(
        "Exit 1 if a lie pays, a truthful bidder makes a loss, a claim is broken, or nothing was "
        "tested.",
        has_flaw,
    )

    auction: Annotated[Plugin, AUCTIONS, PlainValidator(AUCTIONS.load)] = Field(
        description="file.py:function, which takes (bids, instance) and returns (amount, payment)."
    )
    draw: Annotated[Plugin, DRAWS, PlainValidator(DRAWS.load)] = Field(
        description="file.py:function, which takes rng and returns (valuations, instance); or a "
        "list of such pairs."
    )
    bid_range: tuple[float, float] = Field(description="The lowest and the highest bid allowed.")
    markets: Markets = Field(100, description="How many markets to draw. A list is used in full.")
    seed: int = Field(0, ge=0, description="Market n depends only on this seed and on n.")
    bidders: int | None = Field(
        None,
        ge=1,
        le=1_000_000,
        description=f"For a draw that takes `bidders`. Default: its own, or else {_BIDDERS}.",
    )
    claims: Annotated[tuple[Plugin, ...], CLAIMS, PlainValidator(load_claims)] = Field(
        (), description="A function of (bids, instance, outcome) that must always return True."
    )
    edge_markets: EdgeCount | None = Field(
        None,
        description="Further markets, in which the rivals bid anything; 0 for none. "
        "Default: as many as the markets.",
    )
    tolerance: float = Field(
        0.0, ge=0, description="How far a payment may be off, if it comes from a numerical search."
    )
    budget: int | None = Field(
        None,
        ge=LEAST_BUDGET,
        le=100_000,
        description="Bids tried for each bidder in a search. Default: far fewer, by probing.",
    )
    coalitions: bool = Field(False, description="Also search pairs of bidders for a joint gain.")
    payment_bound: PaymentBound = None
    plot_bidder: int | None = Field(
        None,
        ge=0,
        description="The bidder of the first market whose utility the figure utility-by-bid shows. "
        "Default: a winner and a loser.",
    )

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        lowest, highest = self.bid_range
        if lowest < 0:
            raise SettingError("bid_range: no bid is negative. A buyer has a negative amount")
        if not lowest < highest <= _LARGEST_BID:
            raise SettingError(
                f"bid_range: give the lowest bid, then a higher one of at most {_LARGEST_BID:g}"
            )
        if self.bidders is not None and not self.takes_bidders:
            raise SettingError(f"bidders: {self.draw.label} has no parameter named `bidders`")
        if self.claims and isinstance(self.auction.value, MyersonPayments):
            raise SettingError("claims cannot be checked with +myerson, which prices few outcomes")
        return self

    @property
    def asked_for(self) -> str | None:
        return None if self.plot_bidder is None else str(self.plot_bidder)

    @property
    def is_listed(self) -> bool:
        return not callable(self.draw.value)

    @cached_property
    def takes_bidders(self) -> bool:
        return not self.is_listed and has_parameter(self.draw.value, "bidders")

    @cached_property
    def bidders_drawn(self) -> int | None:
        """What `draw` is given as `bidders`, if anything."""
        if self.bidders is not None or not self.takes_bidders:
            return self.bidders
        parameter = inspect.signature(self.draw.value).parameters["bidders"]
        return _BIDDERS if parameter.default is parameter.empty else None

    @property
    def units(self) -> int:
        return len(self.draw.value) if self.is_listed else self.markets

    @property
    def edge_count(self) -> int:
        return max(self.markets, self.units) if self.edge_markets is None else self.edge_markets

    @property
    def auction_count(self) -> int:
        return 1

    def record_count(self, index: int) -> int:
        return 1

    def settings_in_force(self) -> Row:
        settings = super().settings_in_force() | {"edge_markets": self.edge_count}
        del settings["plot_bidder"]  # it changes only a figure
        return settings

    def function_in(self, index: int) -> AuditedFunction:
        market = market_at(self, index)
        audited = AuditedTable if market.bids.ndim > 1 else AuditedFunction
        return audited(self, self.auction, market, index)

    def audited(self, index: int) -> Iterator[AuditedFunction]:
        yield self.function_in(index)

    def summarise(self, records: Iterable[Any]) -> Result:
        return summarise_with_claims(self, records)

    def check_plugins(self) -> None:
        """Equal bids call for tie-breaks. An error that only they cause is left to the edges."""
        if not repeats(lambda: [market_at(self, 0).valuations]):
            raise NotRepeatable(
                f"draw {self.draw.label} gave different markets for the same seed. It must draw "
                "only from `rng`, or from the global `random` or `np.random`"
            )
        if self.plot_bidder is not None and self.plot_bidder >= (
            count := len(market_at(self, 0).bids)
        ):
            raise SettingError(f"plot_bidder: the bidders of the first market are 0 to {count - 1}")
        warn_if_rng_may_be_hidden(self.function_in(0).caller.function, self.auction.label)
        is_repeatable = repeats(partial(self._first_outcome, None))
        with suppress(PluginError):
            equal_bid = sum(self.bid_range) / 2
            is_repeatable = is_repeatable and repeats(partial(self._first_outcome, equal_bid))
        if not is_repeatable:
            raise NotRepeatable(
                f"auction {self.auction.label} gave different outcomes for the same bids and the "
                f"same seed of its instance. {self.terms.words.use_rng}"
            )

    def _first_outcome(self, equal_bid: float | None) -> list[Floats]:
        one = self.function_in(0)
        bids = one.market.bids if equal_bid is None else np.full_like(one.market.bids, equal_bid)
        with one.naming(), np.errstate(all="ignore"):
            return list(one.caller.outcomes(bids[None], 0))

    def covered(self, line: Row) -> Coverage:
        lowest, highest = self.bid_range
        limits = f" Bids and valuations ran from {lowest:g} to {highest:g}."
        if market_at(self, 0).bids.ndim > 1:
            limits += (
                " With a bid for each task this is a search, which covers only lines through a "
                f"bidder's bids: each task alone, all in proportion, and {RANDOM_LINES} at random."
            )
        if self.tolerance:
            limits += f" A gain of up to {2 * self.tolerance:g} is within the tolerance."
        size = f" of {counted(self.bidders, 'bidder')}" if self.bidders else ""
        return Coverage(size, "", limits)


EXPERIMENT = FunctionAudit
