"""The audit of one edge market, and the tally over them."""

from collections import Counter
from functools import partial

import numpy as np

from agents.streams import PROBES, stream
from experiments.base.records import AuctionKey, Record, Row, unlisted
from experiments.base.sources import Run
from experiments.incentives.any_valuation import Loss
from experiments.incentives.audit import AuditResult
from experiments.incentives.best_responses import BestResponses
from experiments.incentives.expectation import audit_in_expectation
from experiments.incentives.quick import audit_closely, audit_quickly
from experiments.incentives.samples import Misreport
from experiments.incentives.views import WithResolution
from experiments.kinds.audit.traits import Traits, condition_for
from mechanisms.support.errors import InputError

_SMALLEST_KEPT = 10
_TESTED_IN_EXPECTATION = 4


class EdgeRecord(Record):
    """`cell` is the index of its unit."""

    key: AuctionKey = unlisted("key")
    links: int
    traits: list[str]
    has_winner: bool = False
    lie: Misreport | None = None
    loss: Loss | None = None
    amount_rises: bool = False
    #: Set for a randomised mechanism, whose lie or loss is that of a single draw.
    in_one_draw: bool = False
    #: Set once fresh draws have confirmed it in expectation.
    draws: int = 0
    #: Set if the mechanism failed, with the bids at which it did.
    error: str | None = None
    bids: list[float] | None = None

    @property
    def fails(self) -> bool:
        return self.lie is not None or self.loss is not None


def audit_edge(run: Run, traits: list[str], resolution: float, checks_myerson: bool) -> EdgeRecord:
    found: Row = {"links": run.case.market.linked.size, "traits": traits}
    try:
        with run.naming_links(), np.errstate(all="ignore"):
            auction, probes = run.auction(run.case.bids), partial(stream, run.seed, PROBES)
            result = audit_quickly(auction, probes, resolution, checks_myerson)
    except InputError as error:
        found |= {"error": str(error), "bids": getattr(error, "bids", None)}
    else:
        found |= {name: value for name, value in result._asdict().items() if value}
        if auction.stream is not None:
            found["in_one_draw"] = True
    return EdgeRecord(key=run.key, **run.place, **found)


def enlarged(record: EdgeRecord, run: Run, resolution: float) -> EdgeRecord:
    """With the largest gain and loss of its relay. A quick audit only shows that there is one."""
    caught = record.lie or record.loss
    if caught is None or record.draws:
        return record
    auction = WithResolution(run.auction(run.case.bids), resolution)
    bid = record.lie.bid if record.lie else caught.valuation
    try:
        with np.errstate(all="ignore"):
            probes = partial(stream, run.seed, PROBES)
            lie, loss = audit_closely(auction, caught.bidder, caught.valuation, bid, probes)
    except InputError:
        return record
    return record.model_copy(
        update={"lie": record.lie and (lie or record.lie), "loss": loss or record.loss}
    )


def in_expectation(record: EdgeRecord, run: Run, resolution: float, level: float) -> EdgeRecord:
    """With what fresh draws confirm of the lie or loss that one draw showed."""
    single, bids = enlarged(record, run, resolution), run.case.bids
    caught = single.lie or single.loss
    assert caught is not None
    valuations = bids.copy()
    valuations[caught.bidder] = caught.valuation
    nothing = BestResponses.none(valuations, np.ones(len(bids), dtype=bool))
    try:
        with np.errstate(all="ignore"):
            result, _, draws = audit_in_expectation(
                draws=lambda number: WithResolution(run.auction(bids, number), resolution),
                audit_draw=lambda _: AuditResult(nothing, True, single.lie, single.loss),
                valuations=valuations,
                bidders=np.arange(len(bids)),
                level=level / _TESTED_IN_EXPECTATION,
                in_full=False,
            )
    except InputError as error:
        found: Row = {"lie": None, "loss": None, "error": str(error)}
        found["bids"] = getattr(error, "bids", None)
    else:
        found = {"lie": result.worst(valuations), "loss": result.loss, "draws": draws}
    return record.model_copy(update=found | {"in_one_draw": False, "amount_rises": False})


class EdgeTally:
    """Counts of edge markets, with the smallest of those that failed."""

    def __init__(self) -> None:
        self.lies = self.losses = self.untested = self.not_monotone = self.failed_a_draw = 0
        self.every: Counter[Traits] = Counter()
        self.failing: Counter[Traits] = Counter()
        self.raising: Counter[Traits] = Counter()
        self.smallest_lies: list[EdgeRecord] = []
        self.smallest_losses: list[EdgeRecord] = []
        self.smallest_errors: list[EdgeRecord] = []
        self._suspects: list[EdgeRecord] = []

    def add(self, record: EdgeRecord) -> None:
        self.every[frozenset(record.traits)] += 1
        self.untested += not (record.has_winner or record.fails or record.error)
        if record.in_one_draw and record.fails:
            self.failed_a_draw += 1
            _keep_smallest(self._suspects, record, distinct=True)
        else:
            self.count(record)

    def count(self, record: EdgeRecord) -> None:
        """Count what is known of a market: at once, or after a test in expectation."""
        if record.error is not None:
            self.raising[frozenset(record.traits)] += 1
            _keep_smallest(self.smallest_errors, record)
        if record.fails:
            self.failing[frozenset(record.traits)] += 1
            self.not_monotone += record.amount_rises
        if record.lie is not None:
            self.lies += 1
            _keep_smallest(self.smallest_lies, record)
        if record.loss is not None:
            self.losses += 1
            _keep_smallest(self.smallest_losses, record)

    @property
    def suspects(self) -> list[EdgeRecord]:
        """Of the markets that failed in their one draw, those to test in expectation."""
        return self._suspects[:_TESTED_IN_EXPECTATION]

    def line(self) -> Row:
        return {
            "edge_markets": self.every.total(),
            "edge_failures": self.failing.total(),
            "edge_lies": self.lies,
            "edge_losses": self.losses,
            "edge_errors": self.raising.total(),
            "edge_untested": self.untested,
            "edge_not_monotone": self.not_monotone,
            "edge_failed_a_draw": self.failed_a_draw,
            "edge_condition": None
            if self.failed_a_draw
            else condition_for(self.failing, self.every),
            "edge_error_condition": condition_for(self.raising, self.every),
        }


def _keep_smallest(kept: list[EdgeRecord], record: EdgeRecord, distinct: bool = False) -> None:
    """With `distinct`, one of each size, so that they differ in kind."""
    if distinct and any(other.links == record.links for other in kept):
        return
    kept.append(record)
    kept.sort(key=lambda other: other.links)
    del kept[_SMALLEST_KEPT:]
