"""All that an audit finds in one auction: at the relays' own valuations, and at any."""

from typing import NamedTuple

import numpy as np

from experiments.incentives.any_valuation import Loss, best_misreport, largest_loss
from experiments.incentives.best_responses import (
    BestResponses,
    Effort,
    Evidence,
    confirm,
    judge_bids,
    try_bids,
)
from experiments.incentives.probe import THOROUGH, ProbeSize, probe
from experiments.incentives.samples import BidSamples, Misreport, merged, utility_at
from experiments.incentives.search import LEAST_BUDGET, search
from mechanisms.auctions.clearing import Clearing
from mechanisms.auctions.exact import segment_ends
from mechanisms.interface.mechanism import Stream, WhatIf
from mechanisms.interface.myerson import Repriced
from mechanisms.support.arrays import Floats, Ints


class AuditResult(NamedTuple):
    lies: BestResponses
    #: Whether some relay would spend energy at some bid.
    has_winner: bool
    #: A lie at some other valuation. It is looked for only if no relay gains at its own.
    other: Misreport | None = None
    #: The largest loss of a truthful relay, at any valuation.
    loss: Loss | None = None

    def worst(self, valuations: Floats) -> Misreport | None:
        relay = int(self.lies.gain.argmax())
        return self.lies.of(relay, valuations) if self.lies.gain[relay] else self.other


def audit_instance(
    auction: WhatIf,
    valuations: Floats,
    relays: Ints,
    budget: int | None,
    probes: Stream,
    in_full: bool,
    checks_myerson: bool = True,
) -> AuditResult:
    """Without a budget, what the menus do not cover is probed.

    `in_full` confirms every lie, and not only the worst, and always finds the truthful utilities.
    `checks_myerson` computes the winners' payments even where theory says that they are truthful.
    """
    effort: Effort = budget or probes
    evidence = try_bids(auction, valuations, relays, effort)
    if evidence.from_menus is None and evidence.black_box is None:
        if checks_myerson and isinstance(auction, Repriced):
            evidence = evidence._replace(
                black_box=priced_winners(auction, relays, probes, THOROUGH)
            )
        elif not in_full:
            return AuditResult(
                BestResponses.none(valuations, evidence.searched), evidence.has_winner
            )
    result = _result_from(evidence, auction, valuations, relays, probes)
    worst = result.worst(valuations)
    if worst and budget is None and evidence.black_box and not isinstance(auction, Clearing):
        # Probing shows that there is a lie. A search shows how much it can gain.
        closer = search(auction, np.array([worst.relay]), valuations, LEAST_BUDGET)
        evidence = evidence._replace(black_box=merged([evidence.black_box, closer]))
        result = _result_from(evidence, auction, valuations, relays, probes)
    _confirm_result(result, auction, valuations, in_full)
    return result._replace(loss=_loss_in(evidence, auction, result.lies, valuations))


def _loss_in(
    evidence: Evidence, auction: WhatIf, lies: BestResponses, valuations: Floats
) -> Loss | None:
    samples = [evidence.from_menus, evidence.black_box]
    if evidence.last_bids is not None and evidence.from_menus is not None:
        # Within a stretch a truthful relay earns the least at the right end.
        won = evidence.from_menus.quotes.won
        samples.append(
            BidSamples.at(auction, evidence.from_menus.relays[won], evidence.last_bids[won])
        )
    losses = [largest_loss(samples) for samples in samples if samples is not None]
    for relay in np.flatnonzero(lies.makes_a_loss).tolist():
        losses.append(Loss(relay, valuations.item(relay), -lies.truthful_utility.item(relay)))
    return max(filter(None, losses), key=lambda loss: loss.amount, default=None)


def priced_winners(
    auction: Repriced, relays: Ints, probes: Stream, size: ProbeSize
) -> BidSamples | None:
    winners = relays[auction.base.baseline.won[relays]]
    if not len(winners):
        return None
    return probe(auction, winners, probes(), size._replace(tries_zero=False))


def _result_from(
    evidence: Evidence, auction: WhatIf, valuations: Floats, relays: Ints, probes: Stream
) -> AuditResult:
    lies = judge_bids(auction, valuations, relays, evidence)
    if np.count_nonzero(lies.gain):
        return AuditResult(lies, evidence.has_winner)
    from_menus, black_box = evidence.from_menus, evidence.black_box
    if isinstance(auction, Clearing) and from_menus is not None:
        covered = relays[~evidence.searched[relays]]
        if auction.market.links is not None:
            from_menus = BidSamples.at(auction, *segment_ends(auction, covered))
        else:
            parts = [from_menus, black_box, probe(auction, covered, probes())]
            from_menus, black_box = None, merged(part for part in parts if part is not None)
    other = None
    if from_menus is not None:
        other = best_misreport(auction, from_menus, from_menus=True)
    if other is None and black_box is not None:
        other = best_misreport(auction, black_box, from_menus=False)
    return AuditResult(lies, evidence.has_winner, other)


def _confirm_result(
    result: AuditResult, auction: WhatIf, valuations: Floats, in_full: bool
) -> None:
    lies, other = result.lies, result.other
    if other is not None:
        confirm(auction, other, utility_at(auction, other.relay, other.valuation, other.valuation))
        return
    for relay in np.flatnonzero(lies.gain).tolist() if in_full else [int(lies.gain.argmax())]:
        if lies.gain[relay]:
            confirm(auction, lies.of(relay, valuations), lies.truthful_utility.item(relay))
