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
from experiments.incentives.expectation import on_fresh_draws
from experiments.incentives.flaws import Flaw, diagnose
from experiments.incentives.probe import THOROUGH, ProbeSize
from experiments.incentives.round_numbers import round_lie
from experiments.incentives.samples import Misreport
from mechanisms.support.arrays import Floats, Ints
from mechanisms.support.auction import Auction, Words
from mechanisms.support.errors import PluginError


class Terms(NamedTuple):
    """How an audit's sentences name things."""

    words: Words
    #: The word for a drawn market.
    cell: str
    #: What to do about a run in which nobody can win.
    idle_advice: str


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

    def probes(self) -> np.random.Generator:
        return stream(self.seed, PROBES)

    @abstractmethod
    def auction(self, draw: int = 0) -> Auction:
        """At the rivals' bids. The draw matters only if it is randomised."""

    @property
    @abstractmethod
    def is_randomised(self) -> bool: ...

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
        return self.bidders

    def spoken(self, bidder: int, bid: float) -> str | None:
        """A bid that is not a single number, in words."""
        return None

    def diagnosis(self, lie: "Lie") -> Diagnosis:
        return Diagnosis(lie.flaw.kind, lie.flaw.sentence())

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
    #: For a randomised auction: how many fresh draws confirmed it.
    draws: int = 0
    #: The same kind of flaw in an edge market, which may be smaller.
    in_edge_market: "Lie | None" = None
    #: Whether the same allocation passed with Myerson's payments.
    is_repaired: bool = False

    @property
    def labels(self) -> dict[str, str]:
        return self.audited.labels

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
        close_in = not self.draws
        return diagnose(self.auction(), self.bidder, self.valuation, self.bid, close_in)

    def auction(self) -> Auction:
        return on_fresh_draws(self.audited.auction, self.draws)

    def counterexample(self) -> Any:
        return self.audited.counterexample(self)

    def rounded(self) -> "Lie":
        """With a round valuation and bid, for a lie whose valuation was ours to choose."""
        if self.draws or self.bid is None:
            return self
        found = Misreport(self.bidder, self.valuation, self.bid, self.gain)
        with suppress(PluginError):
            found = round_lie(self.auction(), found)
        return replace(self, valuation=found.valuation, bid=found.bid, gain=found.gain)
