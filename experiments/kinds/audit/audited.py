"""One auction on one market, as `audit` and `audit-function` need it; and a lie found there."""

from abc import ABC, abstractmethod
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from agents.streams import PROBES, Seed, stream
from experiments.base.records import AuctionKey, Row
from experiments.incentives.audit import AuditResult
from experiments.incentives.best_responses import sample_curves
from experiments.incentives.confirmation import Draws, Finding, on_fresh_draws
from experiments.incentives.curves import AVERAGED_DRAWS, AVERAGED_POINTS, Curve, curve_through
from experiments.incentives.flaws import Flaw, diagnose, rise_of
from experiments.incentives.probe import THOROUGH, ProbeSize, probe
from experiments.incentives.round_numbers import round_lie
from experiments.incentives.samples import BidSamples, Misreport, merged
from mechanisms.support.arrays import Floats, Ints
from mechanisms.support.auction import Auction, Words
from mechanisms.support.errors import PluginError

#: What a counterexample says of itself, once its market is no longer the one that was audited.
SIMPLIFIED = "This is simplified from a market that was audited, so its numbers differ from those."


class Terms(NamedTuple):
    """How an audit's sentences name things."""

    words: Words
    #: The word for a drawn market.
    cell: str
    #: What to do about a run in which nobody can win.
    idle_advice: str
    #: What the test of a randomised auction still assumes, once payments have a bound.
    assumed_of_amounts: str = ""


class Coverage(NamedTuple):
    """What the sentence of a pass adds after "100 cells", after "edge markets", and at its end."""

    cells: str
    edges: str
    limits: str = ""


class Diagnosis(NamedTuple):
    kind: str
    sentence: str


class Audited(ABC):
    """A subclass says what the audit cannot know: how to run the auction, and how to word it."""

    terms: ClassVar[Terms]
    probe_size: ClassVar[ProbeSize] = THOROUGH
    #: A market of up to this size is as easy to read as an edge market.
    small_size: ClassVar[int]

    key: AuctionKey
    labels: Row
    #: The fields with which its records begin.
    place: Row
    index: int
    seed: Seed
    valuations: Floats
    #: The bidders that take part.
    bidders: Ints
    #: How large it is. Of two markets that fail, the smaller is shown.
    size: int
    #: The largest payment, to a bidder or from it, if the user has declared one.
    payment_bound: float | None

    def probes(self) -> np.random.Generator:
        return stream(self.seed, PROBES)

    @abstractmethod
    def auction(self, draw: int = 0) -> Auction:
        """At the rivals' bids. The draw matters only if it is randomised."""

    @property
    @abstractmethod
    def is_randomised(self) -> bool: ...

    @abstractmethod
    def unopposed(self, bidder: int, valuation: float) -> Draws:
        """The auction with the bidder's rivals at the end of the range where they compete least."""

    @abstractmethod
    def cost_range(self, bidder: int, valuation: float) -> float:
        """The most by which the bidder's cost can differ between two outcomes."""

    @abstractmethod
    def naming(self) -> AbstractContextManager[None]:
        """Within this, an error names the market."""

    @abstractmethod
    def traits(self) -> list[str]:
        """What is unusual about an edge market, as clauses that complete "only when"."""

    @abstractmethod
    def with_myerson(self) -> Self | None:
        """The same allocation with Myerson's payments. None if it has them, or cannot."""

    @abstractmethod
    def bidder_name(self, bidder: int) -> str: ...

    @abstractmethod
    def counterexample(self, lie: "Lie") -> Any:
        """The same flaw with few and round numbers, and its explanation."""

    @abstractmethod
    def crash(self, message: str, bids: Any) -> Any:
        """What shows an error of the auction at these bids, which may be None."""

    def own_fields(self, auction: Auction, result: AuditResult) -> Row:
        """Those of its record that depend on the kind of market."""
        return {}

    def broken_claims(self) -> Row:
        """The user's claims that an outcome has broken so far, each with what replays that."""
        return {}

    @property
    def resolution(self) -> float:
        """On an edge market, no payment is trusted more finely than this."""
        return 0.0

    @property
    def harmless_error(self) -> float:
        """Rounding up to this size is never said to hide a gain."""
        return 0.0

    def pair_members(self) -> Ints:
        """One of the audit's bidders for each of the user's."""
        return self.bidders

    def winners_costs_and_payments(self) -> tuple[Floats, Floats]:
        """For each bidder that wins by bidding the truth. A randomised auction is drawn once."""
        valuations = self.valuations[self.bidders]
        payoffs = self.auction().payoffs_at(self.bidders, valuations)
        return (valuations * payoffs.amount)[payoffs.won], payoffs.payment[payoffs.won]

    @property
    def bid_label(self) -> str:
        """What a figure calls its bid."""
        return f"bid (money units for {self.terms.words.a_unit})"

    def spoken(self, bidder: int, bid: float) -> str | None:
        """A bid that is not a single number, in words."""
        return None

    def diagnosis(self, bidder: int, flaw: Flaw, draws: int = 0) -> Diagnosis:
        return Diagnosis(flaw.kind, flaw.sentence())

    def rise(self, budget: int | None) -> tuple[int, Flaw] | None:
        """A bidder whose amount rises with its bid, among the bids that the audit tries."""

        def probing(black_box: Auction, some: Ints) -> BidSamples:
            return probe(black_box, some, self.probes(), self.probe_size)

        auction = self.auction()
        unpaid = auction.allocation_rule or auction
        curves = sample_curves(unpaid, self.valuations, self.bidders, budget or probing)
        samples = merged(filter(None, [curves.exact, curves.black_box]))
        for bidder in np.flatnonzero(samples.amount_rises(len(self.valuations))).tolist():
            if flaw := rise_of(auction, bidder, samples.bids[samples.bidders == bidder]):
                return bidder, flaw
        return None

    def prefers(self, edge: "Lie", to: "Lie") -> bool:
        """Whether a counterexample could start from this lie in an edge market instead."""
        return edge.kind == to.kind


@dataclass(frozen=True)
class Lie:
    """A lie as the audit found it.

    Without a `bid`, the truthful bidder makes a loss, and `gain` is what staying away would save.
    """

    audited: Audited
    bidder: int
    valuation: float
    bid: float | None
    gain: float
    #: For a randomised auction: the test on fresh draws that confirmed it.
    finding: Finding | None = None
    #: The same kind of flaw in an edge market, which may be smaller.
    in_edge_market: "Lie | None" = None
    #: Whether the same allocation passed with Myerson's payments.
    is_repaired: bool = False
    #: False if the audit saw a higher bid win a larger amount, in this market or another.
    is_monotone: bool = True

    @property
    def labels(self) -> dict[str, str]:
        return self.audited.labels

    @property
    def draws(self) -> int:
        return 0 if self.finding is None else self.finding.draws

    @property
    def seriousness(self) -> tuple[bool, float]:
        """A lie comes before a loss."""
        return self.bid is not None, self.gain

    @property
    def kind(self) -> str:
        return "loss" if self.bid is None else self.flaw.kind

    @cached_property
    def flaw(self) -> Flaw:
        """Means over draws are too noisy to close in on."""
        assert self.bid is not None
        auction = self.audited.auction()
        if self.finding is None:
            return diagnose(auction, self.bidder, self.valuation, self.bid, self.is_monotone)
        ends = [(self.valuation, self.finding.truth), (self.bid, self.finding.lie)]
        (low_bid, low), (high_bid, high) = sorted(ends)
        return Flaw(low_bid, high_bid, low.payoffs, high.payoffs, auction.words)

    def mean_curve(self) -> Curve:
        """Of a randomised auction. The marks are from the full sample, and the line from a part."""
        assert self.finding is not None
        bid = self.valuation if self.bid is None else self.bid
        auction = on_fresh_draws(self.audited.auction, AVERAGED_DRAWS)
        curve = curve_through(auction, self.bidder, self.valuation, bid, AVERAGED_POINTS)
        honest = self.finding.truthful_utility
        return curve.marked(honest, honest if self.bid is None else honest + self.gain)

    def counterexample(self) -> Any:
        return self.audited.counterexample(self)

    def rounded(self) -> "Lie":
        """With a round valuation and bid, for a lie whose valuation was ours to choose."""
        if self.draws or self.bid is None:
            return self
        found = Misreport(self.bidder, self.valuation, self.bid, self.gain)
        with suppress(PluginError):
            found = round_lie(self.audited.auction(), found)
        return replace(self, valuation=found.valuation, bid=found.bid, gain=found.gain)
