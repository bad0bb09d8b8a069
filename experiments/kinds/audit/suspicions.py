"""Which suspicions about a randomised auction get a full sample, and what comes of them."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from experiments.incentives.any_valuation import Loss
from experiments.incentives.audit import AuditResult
from experiments.incentives.best_responses import BestResponses
from experiments.incentives.confirmation import (
    Finding,
    Suspicion,
    confirm_on_fresh_draws,
    is_promising,
)
from experiments.incentives.views import WithResolution
from experiments.kinds.audit.audited import Audited
from experiments.kinds.audit.records import AuditRecord, AuditTally, found_in

#: Lies that are tested among the drawn markets, or among the edge markets; and as many losses.
MOST_TESTED = 3

Market = TypeVar("Market")


def tested(
    one: Audited, suspicion: Suspicion, level: float, resolution: float = 0.0
) -> Finding | None:
    def draws(number: int) -> WithResolution:
        return WithResolution(one.auction(number), resolution)

    bidder, valuation, bound = suspicion.bidder, suspicion.valuation, one.payment_bound
    # Myerson's payment never exceeds the dearest job, so it hides no rebate.
    unopposed = None if one.auction().allocation_rule else one.unopposed(bidder, valuation)

    def declared() -> float:
        assert bound is not None
        return 2 * bound + one.cost_range(bidder, valuation)

    return confirm_on_fresh_draws(
        suspicion, draws, level, unopposed, None if bound is None else declared
    )


def findings_in_full(one: Audited, suspicions: list[Suspicion], level: float) -> list[Finding]:
    """Each suspicion at the bidders' own valuations is tested, and the strongest at any other."""
    own = [s for s in suspicions if s.is_own]
    others: Strongest[None] = Strongest(level)
    others.add(None, [s for s in suspicions if not s.is_own])
    level /= max(len(own) + len(others.lies) + len(others.losses), 1)
    findings = list(filter(None, map(partial(tested, one, level=level), own)))
    for _, suspicion in others.in_turn(findings):
        findings += filter(None, [tested(one, suspicion, level)])
    return findings


class _Ranked(NamedTuple, Generic[Market]):
    rank: tuple[bool, float]
    market: Market
    suspicion: Suspicion


class Strongest(Generic[Market]):
    """The few suspected lies and losses, of many markets, that are worth a full sample."""

    def __init__(self, level: float) -> None:
        #: Of each test.
        self.level = level / (2 * MOST_TESTED)
        self.lies: list[_Ranked[Market]] = []
        self.losses: list[_Ranked[Market]] = []

    def add(self, market: Market, suspicions: Iterable[Suspicion]) -> None:
        """Those at a bidder's own valuation come first, if they are strong enough."""
        for suspicion in suspicions:
            rank = suspicion.is_own and is_promising(suspicion, self.level), suspicion.strength
            kept = self.losses if suspicion.bid is None else self.lies
            kept.append(_Ranked(rank, market, suspicion))
            kept.sort(key=lambda entry: entry.rank, reverse=True)
            del kept[MOST_TESTED:]

    def in_turn(self, findings: list[Finding]) -> Iterator[tuple[Market, Suspicion]]:
        """Lies, then losses, until `findings`, which the caller adds to, settles the verdict."""
        for _, market, suspicion in self.lies + self.losses:
            settling = [f for f in findings if f.bid is not None or suspicion.bid is None]
            if not any(finding.status != "unconfirmed" for finding in settling):
                yield market, suspicion


def confirm_in_cells(
    cells: AuditTally, strongest: Strongest[AuditRecord], audited: Callable[[AuditRecord], Audited]
) -> None:
    findings: list[Finding] = []
    for record, suspicion in strongest.in_turn(findings):
        one = audited(record)
        with one.naming():
            if (finding := tested(one, suspicion, strongest.level)) is None:
                continue
            findings.append(finding)
            nothing = BestResponses.none(one.valuations, np.ones(len(one.valuations), dtype=bool))
            result = with_findings(AuditResult(nothing, record.has_winner), [finding])
            found = found_in(result, one.valuations) | one.own_fields(one.auction(), result)
        cells.amend(record, record.model_copy(update=found | {"findings": [finding]}))


def with_findings(result: AuditResult, findings: list[Finding]) -> AuditResult:
    """With the lies and the losses that were confirmed."""
    best = BestResponses._make(map(np.copy, result.best))
    other = loss = None
    for found in sorted(findings, key=lambda finding: (finding.is_confirmed, finding.gain)):
        bidder, flaw, is_own = found.bidder, found.flaw, found.is_own
        if is_own:
            best.truthful_utility[bidder] = found.truthful_utility
        if not found.is_confirmed:
            continue
        if isinstance(flaw, Loss):
            best.makes_a_loss[bidder] |= is_own
            loss = flaw
        elif is_own:
            best.best_bid[bidder], best.gain[bidder] = flaw.bid, flaw.gain
        else:
            other = flaw
    return AuditResult(best, result.has_winner, None if best.gain.any() else other, loss)
