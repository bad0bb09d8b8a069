"""All that an audit finds in one auction: at the relays' own valuations, and at any."""

from typing import NamedTuple

import numpy as np

from experiments.incentives.any_valuation import Loss, best_temptation, largest_loss
from experiments.incentives.best_lies import BestLies, Effort, Evidence, confirm, try_bids, weigh
from experiments.incentives.exact import stretch_ends
from experiments.incentives.probe import THOROUGH, ProbeSize, probe
from experiments.incentives.search import LEAST_BUDGET, search
from experiments.incentives.tried import Temptation, Tried, merged, utility_at
from mechanisms.clearing import Clearing
from mechanisms.mechanism import Stream, WhatIf
from mechanisms.myerson import Repriced
from mechanisms.support.arrays import Floats, Ints


class Findings(NamedTuple):
    lies: BestLies
    #: Whether some relay would spend energy at some bid.
    has_winner: bool
    #: A lie at some other valuation. It is looked for only if no relay gains at its own.
    other: Temptation | None = None
    #: The largest loss of a truthful relay, at any valuation.
    loss: Loss | None = None

    def worst(self, valuations: Floats) -> Temptation | None:
        relay = int(self.lies.gain.argmax())
        return self.lies.of(relay, valuations) if self.lies.gain[relay] else self.other


def examine(
    auction: WhatIf,
    valuations: Floats,
    relays: Ints,
    budget: int | None,
    probes: Stream,
    in_full: bool,
    checks_myerson: bool = True,
) -> Findings:
    """Without a budget, what the menus do not cover is probed.

    `in_full` confirms every lie, and not only the worst, and always finds the truthful utilities.
    `checks_myerson` computes the winners' payments even where theory says that they are truthful.
    """
    effort: Effort = budget or probes
    evidence = try_bids(auction, valuations, relays, effort)
    if evidence.from_menus is None and evidence.blind is None:
        if checks_myerson and isinstance(auction, Repriced):
            evidence = evidence._replace(blind=priced_winners(auction, relays, probes, THOROUGH))
        elif not in_full:
            return Findings(BestLies.none(valuations, evidence.searched), evidence.has_winner)
    findings = _findings_from(evidence, auction, valuations, relays, probes)
    worst = findings.worst(valuations)
    if worst and budget is None and evidence.blind and not isinstance(auction, Clearing):
        # Probing shows that there is a lie. A search shows how much it can gain.
        closer = search(auction, np.array([worst.relay]), valuations, LEAST_BUDGET)
        evidence = evidence._replace(blind=merged([evidence.blind, closer]))
        findings = _findings_from(evidence, auction, valuations, relays, probes)
    _confirm_findings(findings, auction, valuations, in_full)
    return findings._replace(loss=_loss_in(evidence, auction, findings.lies, valuations))


def _loss_in(
    evidence: Evidence, auction: WhatIf, lies: BestLies, valuations: Floats
) -> Loss | None:
    samples = [evidence.from_menus, evidence.blind]
    if evidence.last_bids is not None and evidence.from_menus is not None:
        # Within a stretch a truthful relay earns the least at the right end.
        won = evidence.from_menus.quotes.won
        samples.append(Tried.at(auction, evidence.from_menus.relays[won], evidence.last_bids[won]))
    losses = [largest_loss(tried) for tried in samples if tried is not None]
    for relay in np.flatnonzero(lies.makes_a_loss).tolist():
        losses.append(Loss(relay, valuations.item(relay), -lies.truthful_utility.item(relay)))
    return max(filter(None, losses), key=lambda loss: loss.amount, default=None)


def priced_winners(
    auction: Repriced, relays: Ints, probes: Stream, size: ProbeSize
) -> Tried | None:
    winners = relays[auction.base.standing.won[relays]]
    if not len(winners):
        return None
    return probe(auction, winners, probes(), size._replace(tries_zero=False))


def _findings_from(
    evidence: Evidence, auction: WhatIf, valuations: Floats, relays: Ints, probes: Stream
) -> Findings:
    lies = weigh(auction, valuations, relays, evidence)
    if np.count_nonzero(lies.gain):
        return Findings(lies, evidence.has_winner)
    from_menus, blind = evidence.from_menus, evidence.blind
    if isinstance(auction, Clearing) and from_menus is not None:
        covered = relays[~evidence.searched[relays]]
        if auction.market.links is not None:
            from_menus = Tried.at(auction, *stretch_ends(auction, covered))
        else:
            parts = [from_menus, blind, probe(auction, covered, probes())]
            from_menus, blind = None, merged(part for part in parts if part is not None)
    other = None
    if from_menus is not None:
        other = best_temptation(auction, from_menus, from_menus=True)
    if other is None and blind is not None:
        other = best_temptation(auction, blind, from_menus=False)
    return Findings(lies, evidence.has_winner, other)


def _confirm_findings(
    findings: Findings, auction: WhatIf, valuations: Floats, in_full: bool
) -> None:
    lies, other = findings.lies, findings.other
    if other is not None:
        confirm(auction, other, utility_at(auction, other.relay, other.valuation, other.valuation))
        return
    for relay in np.flatnonzero(lies.gain).tolist() if in_full else [int(lies.gain.argmax())]:
        if lies.gain[relay]:
            confirm(auction, lies.of(relay, valuations), lies.truthful_utility.item(relay))
