"""A mechanism on a relay market, as the audit needs it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from experiments.base.experiment import FIRST_EXTRA
from experiments.base.records import Row
from experiments.base.rivals import rivals_label, settled_bids
from experiments.base.sources import WHY_IDLE, Run
from experiments.incentives.audit import AuditResult
from experiments.incentives.confirmation import Draws
from experiments.incentives.views import BoundExceeded, WithPaymentBound, bounded
from experiments.kinds.audit.audited import Audited, Lie, Terms
from experiments.kinds.audit.counterexample import Counterexample, Crash, counterexample
from experiments.kinds.audit.records import lies_by_relay
from experiments.kinds.audit.traits import traits_of
from mechanisms.auctions.built_in import MECHANISMS
from mechanisms.interface.mechanism import WhatIf
from mechanisms.markets.edge import MOST_DESTINATIONS, MOST_RELAYS
from mechanisms.markets.market import FIXED_POWER_SCENARIOS
from mechanisms.support.arrays import Floats
from mechanisms.support.auction import Auction
from mechanisms.support.tolerances import COST_ERROR, EDGE_RESOLUTION

if TYPE_CHECKING:
    from experiments.kinds.audit.experiment import Audit

_EDGES_VARY = ". Edge markets vary max_bid and the powers, unless you name them"


class AuditedRelays(Audited):
    terms = Terms(WhatIf.words, "cell", WHY_IDLE)
    small_size = MOST_RELAYS * MOST_DESTINATIONS

    def __init__(self, audit: "Audit", run: Run) -> None:
        self.audit, self.run, case = audit, run, run.case
        self.key, self.labels, self.place = run.key, run.labels, run.place
        self.index, self.seed, self.size = run.index, run.seed, case.market.linked.size
        self.valuations, self.bidders = case.valuations, np.flatnonzero(case.alive)
        self.payment_bound = audit.payment_bound
        self._has_stream: bool | None = None

    @cached_property
    def bids(self) -> Floats:
        """The rivals'. In an edge market they are arbitrary already."""
        rivals = self.audit.rivals if self.index < FIRST_EXTRA else None
        return settled_bids(self.run, rivals, self.audit.rounds)

    def auction(self, draw: int = 0) -> Auction:
        auction = self.run.auction(self.bids, draw)
        self._has_stream = auction.stream is not None
        return bounded(auction, self.payment_bound)

    def unopposed(self, bidder: int, valuation: float) -> Draws:
        bids = np.full(len(self.bids), float(self.run.case.market.max_bid))
        return lambda draw: bounded(self.run.auction(bids, draw), self.payment_bound)

    def cost_range(self, bidder: int, valuation: float) -> float:
        market = self.run.case.market
        if market.links is None:
            energy_w = market.max_power_w + market.processing_power_w[bidder]
        else:
            energy_w = market.link_energy_w[bidder, market.linked[bidder]].max(initial=0)
        return float(valuation * energy_w * (1 + COST_ERROR))

    @property
    def is_randomised(self) -> bool:
        return self.auction().stream is not None if self._has_stream is None else self._has_stream

    @property
    def resolution(self) -> float:
        if self.run.mechanism.built_in:
            return 0.0
        market, audit = self.run.case.market, self.audit
        dearest_job = market.max_bid * (market.max_power_w + market.processing_power_w.max())
        return EDGE_RESOLUTION * max(audit.max_bid * audit.max_power_w, float(dearest_job))

    @contextmanager
    def naming(self) -> Iterator[None]:
        try:
            with self.run.naming_links():
                yield
        except BoundExceeded as error:
            advice = "" if self.index < FIRST_EXTRA else _EDGES_VARY
            raise BoundExceeded(f"{error}, in {self.run.market_name}{advice}") from None

    def traits(self) -> list[str]:
        return traits_of(self.run.case, self.audit)

    def with_myerson(self) -> Self | None:
        run = self.run
        if run.case.market.scenario not in FIXED_POWER_SCENARIOS:
            return None
        may_have_them = not run.mechanism.built_in or "+myerson" in run.mechanism.label
        if may_have_them and run.auction(run.case.bids).allocation_rule is not None:
            return None
        repaired = MECHANISMS.suffixed(run.mechanism, "+myerson")
        labels = run.labels | {"mechanism": repaired.label}
        one = type(self)(self.audit, replace(run, mechanism=repaired, labels=labels))
        one.payment_bound = None  # it was declared for other payments
        return one

    def bidder_name(self, bidder: int) -> str:
        return self.run.case.relay_name(bidder)

    def own_fields(self, auction: Auction, result: AuditResult) -> Row:
        if isinstance(auction, WithPaymentBound):
            auction = auction.auction
        assert isinstance(auction, WhatIf)
        case, flags = self.run.case, auction.allocation.indispensable
        fields: Row = {
            "rivals": rivals_label(self.audit.rivals, case),
            "live_relays": len(self.bidders),
            "indispensable": 0 if flags is None else int(np.count_nonzero(flags)),
        }
        if "market" in self.labels:
            fields["relays"] = list(lies_by_relay(case, result.best))
        return fields

    def counterexample(self, lie: Lie) -> Counterexample:
        valuations = self.valuations.copy()
        valuations[lie.bidder] = lie.valuation
        case = replace(self.run.case.with_bids(self.bids), valuations=valuations)
        found = counterexample(lie, self.run.mechanism, case)
        is_large = found.case.market.linked.size > self.small_size
        return lie.in_edge_market.counterexample() if is_large and lie.in_edge_market else found

    def crash(self, message: str, bids: Any) -> Crash:
        case = self.run.case if bids is None else self.run.case.with_bids(bids)
        return Crash(self.labels, self.run.mechanism, case, message)
