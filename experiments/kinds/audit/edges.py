"""The audit of one edge market, and the tally over them."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from pydantic import Field

from experiments.base.experiment import FIRST_EXTRA
from experiments.base.records import AuctionKey, Record, Row, unlisted
from experiments.incentives.any_valuation import Loss
from experiments.incentives.audit import AuditResult
from experiments.incentives.best_responses import BestResponses
from experiments.incentives.confirmation import Finding, Suspicion
from experiments.incentives.expectation import SingleDraws, single_draws_of, suspect_in_expectation
from experiments.incentives.quick import audit_closely, audit_quickly
from experiments.incentives.samples import Misreport
from experiments.incentives.views import BoundExceeded, WithResolution
from experiments.kinds.audit.audited import Audited
from experiments.kinds.audit.suspicions import Strongest, tested
from experiments.kinds.audit.traits import Traits, condition_for
from mechanisms.support.errors import InputError

_SMALLEST_KEPT = 10
_TESTED_IN_EXPECTATION = 4  # of the markets that fail in a single draw


class EdgeRecord(Record):
    """`cell` is the index of its unit."""

    key: AuctionKey = unlisted("key")
    size: int
    traits: list[str]
    has_winner: bool = False
    lie: Misreport | None = None
    loss: Loss | None = None
    amount_rises: bool = False
    #: Set for a randomised mechanism, whose lie or loss is that of a single draw.
    in_one_draw: bool = False
    #: How many of its draws were audited. Only the last can have failed.
    single_draws: int = 0
    #: Set once fresh draws have borne it out in expectation.
    findings: list[Finding] = Field(default_factory=list)
    #: Set if the mechanism failed, with the bids at which it did.
    error: str | None = None
    bids: list[Any] | None = None
    broken_claims: Row = Field(default_factory=dict)

    @property
    def fails(self) -> bool:
        return self.lie is not None or self.loss is not None


def audit_edge(one: Audited, traits: list[str], checks_myerson: bool) -> EdgeRecord:
    found: Row = {"size": one.size, "traits": traits}
    with _noting_errors(found), one.naming():
        for draw in range(single_draws_of(one.index - FIRST_EXTRA)):
            prices = checks_myerson and not draw
            result = audit_quickly(one.auction(draw), one.probes, one.resolution, prices)
            found |= {name: value for name, value in result._asdict().items() if value}
            if not one.is_randomised:
                break
            found |= {"in_one_draw": True, "single_draws": draw + 1}
            if result.lie or result.loss:
                break
    if broken := one.broken_claims():
        found["broken_claims"] = broken
    return EdgeRecord(key=one.key, **one.place, **found)


def enlarged(record: EdgeRecord, one: Audited) -> EdgeRecord:
    """With the largest gain and loss of its bidder. A quick audit only shows that there is one."""
    caught = record.lie or record.loss
    if caught is None or record.findings:
        return record
    bid = record.lie.bid if record.lie else caught.valuation
    try:
        with np.errstate(all="ignore"):
            auction = WithResolution(one.auction(max(record.single_draws - 1, 0)), one.resolution)
            lie, loss = audit_closely(auction, caught.bidder, caught.valuation, bid, one.probes)
    except InputError:
        return record
    larger = {"lie": record.lie and (lie or record.lie), "loss": loss or record.loss}
    return record.model_copy(update=larger)


def in_expectation(
    records: list[EdgeRecord], audited: Callable[[EdgeRecord], Audited], level: float
) -> list[EdgeRecord]:
    """With what fresh draws bear out of the lies and losses that single draws showed."""
    nothing = {"lie": None, "loss": None, "in_one_draw": False, "amount_rises": False}
    found: list[Row] = [dict(nothing, findings=[]) for _ in records]
    strongest: Strongest[int] = Strongest(level)
    findings: list[Finding] = []
    for n, record in enumerate(records):
        with _noting_errors(found[n]):
            strongest.add(n, _suspicions(record, audited(record)))
    for n, suspicion in strongest.in_turn(findings):
        one = audited(records[n])
        with _noting_errors(found[n]), one.naming():
            if finding := tested(one, suspicion, strongest.level, one.resolution):
                findings.append(finding)
                found[n]["findings"].append(finding)
                if finding.is_confirmed:
                    found[n]["loss" if finding.bid is None else "lie"] = finding.flaw
    return [record.model_copy(update=new) for record, new in zip(records, found, strict=True)]


def _suspicions(record: EdgeRecord, one: Audited) -> list[Suspicion]:
    single, valuations, resolution = enlarged(record, one), one.valuations.copy(), one.resolution
    caught = single.lie or single.loss
    assert caught is not None
    valuations[caught.bidder] = caught.valuation
    nothing = BestResponses.none(valuations, np.ones(len(valuations), dtype=bool))
    last = AuditResult(nothing, True, single.lie, single.loss)
    with one.naming():
        return suspect_in_expectation(
            draws=lambda number: WithResolution(one.auction(number), resolution),
            singles=SingleDraws(record.single_draws, last, held=False),
            valuations=valuations,
            bidders=one.bidders,
            in_full=False,
        ).suspicions


@contextmanager
def _noting_errors(found: Row) -> Iterator[None]:
    """An auction may fail on an edge market. A wrong bound on its payments stops the run."""
    try:
        with np.errstate(all="ignore"):
            yield
    except BoundExceeded:
        raise
    except InputError as error:
        found.update(error=str(error), bids=getattr(error, "bids", None))


class EdgeTally:
    """Counts of edge markets, with the smallest of those that failed."""

    def __init__(self) -> None:
        self.lies = self.losses = self.untested = self.not_monotone = self.failed_a_draw = 0
        self.single_draws = 0
        self.findings: list[tuple[EdgeRecord, Finding]] = []
        self.every: Counter[Traits] = Counter()
        self.failing: Counter[Traits] = Counter()
        self.raising: Counter[Traits] = Counter()
        self.smallest_lies: list[EdgeRecord] = []
        self.lies_of_each_size: list[EdgeRecord] = []
        self.smallest_losses: list[EdgeRecord] = []
        self.smallest_errors: list[EdgeRecord] = []
        self._suspects: list[EdgeRecord] = []

    def add(self, record: EdgeRecord) -> None:
        self.every[frozenset(record.traits)] += 1
        self.single_draws += record.single_draws
        self.untested += not (record.has_winner or record.fails or record.error)
        if record.in_one_draw and record.fails:
            self.failed_a_draw += 1
            _keep_smallest(self._suspects, record, of_each_size=_TESTED_IN_EXPECTATION)
        else:
            self.count(record)

    def count(self, record: EdgeRecord) -> None:
        """Count what is known of a market: at once, or after a test in expectation."""
        self.findings += [(record, finding) for finding in record.findings]
        if record.error is not None:
            self.raising[frozenset(record.traits)] += 1
            _keep_smallest(self.smallest_errors, record)
        if record.fails:
            self.failing[frozenset(record.traits)] += 1
            self.not_monotone += record.amount_rises
        if record.lie is not None:
            self.lies += 1
            _keep_smallest(self.smallest_lies, record)
            _keep_smallest(self.lies_of_each_size, record, of_each_size=3)
        if record.loss is not None:
            self.losses += 1
            _keep_smallest(self.smallest_losses, record)

    @property
    def suspects(self) -> list[EdgeRecord]:
        """Of the markets that failed in their one draw, those to test in expectation.

        Different sizes come first, so that they differ in kind.
        """
        sizes = [record.size for record in self._suspects]
        order = sorted(range(len(sizes)), key=lambda n: sizes[:n].count(sizes[n]))
        return [self._suspects[n] for n in order[:_TESTED_IN_EXPECTATION]]

    def line(self) -> Row:
        # Of a randomised auction, too few markets were tested in full to tell.
        condition = None if self.failed_a_draw else condition_for(self.failing, self.every)
        return {
            "edge_markets": self.every.total(),
            "edge_failures": self.failing.total(),
            "edge_lies": self.lies,
            "edge_losses": self.losses,
            "edge_errors": self.raising.total(),
            "edge_untested": self.untested,
            "edge_not_monotone": self.not_monotone,
            "edge_failed_a_draw": self.failed_a_draw,
            "edge_condition": condition,
            "edge_error_condition": condition_for(self.raising, self.every),
        }


def _keep_smallest(kept: list[EdgeRecord], record: EdgeRecord, of_each_size: int = 0) -> None:
    """Keep the smallest few, or else so many of each of the smallest few sizes."""
    if of_each_size and sum(other.size == record.size for other in kept) == of_each_size:
        return
    kept.append(record)
    kept.sort(key=lambda other: other.size)
    del kept[_SMALLEST_KEPT * max(of_each_size, 1) :]
