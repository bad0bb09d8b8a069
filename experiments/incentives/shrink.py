"""Shrinking a market in which a lie pays to a small one with round numbers."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from experiments.incentives.best_lies import best_lies
from experiments.incentives.flaws import diagnose
from experiments.incentives.search import LEAST_BUDGET
from experiments.incentives.simplify import (
    ROUNDERS,
    drop_setting,
    number_paths,
    round_at,
    round_bids,
    round_lies,
    send_processing_power,
    silent_links,
)
from experiments.incentives.tolerance import tolerance
from experiments.incentives.tried import Temptation, beside, utility_at
from mechanisms.case import Case
from mechanisms.clearing import Clearing
from mechanisms.files.json_market import from_document, to_document
from mechanisms.mechanism import Mechanism, WhatIf
from mechanisms.support.arrays import Ints
from mechanisms.support.errors import InputError

_VISIBLE = 0.02  # of the payment: a gain is not allowed to shrink below this


def shrink(mechanism: Mechanism, case: Case, relay: int, bid: float) -> tuple[Case, int]:
    """A small case whose bids hold the lie, and the liar's number in it.

    Each step is kept only if a lie still pays, through the same kind of flaw, and does not rest on
    a tie. The rivals' valuations are set to their bids.
    """
    valuations = case.bids.copy()
    valuations[relay] = case.valuations[relay]
    names = {"relay_names": case.relay_names, "destination_names": case.destination_names}
    shrinker = _Shrinker(mechanism, Case.of(case.market, valuations, **names), relay, bid)
    shrinker.drop_radio()
    shrinker.remove_what_is_not_needed()
    shrinker.round_numbers()
    shrinker.remove_what_is_not_needed()
    shrinker.round_numbers()
    with suppress(InputError):
        shrinker.lie_well()
    bids = shrinker.case.valuations.copy()
    bids[shrinker.relay] = shrinker.bid
    return shrinker.case.with_bids(bids), shrinker.relay


def round_lie(auction: WhatIf, lie: Temptation) -> Temptation:
    """The roundest valuation and bid nearby that keep most of the gain, clear of any tie."""
    max_bid, relay = auction.market.max_bid, lie.relay
    pairs = product(round_bids(lie.valuation), round_lies(lie.bid, lie.valuation))
    for valuation, bid in sorted(pairs, key=lambda pair: len(repr(pair))):
        if 0 < valuation < max_bid and bid < max_bid:
            lying = utility_at(auction, relay, valuation, bid)
            gain = lying - utility_at(auction, relay, valuation, valuation)
            if gain >= lie.gain / 2 and _gain_share(auction, relay, valuation, bid) > 0:
                return Temptation(relay, valuation, bid, gain)
    return lie


class _Shrinker:
    def __init__(self, mechanism: Mechanism, case: Case, relay: int, bid: float) -> None:
        self.mechanism, self.case, self.relay, self.bid = mechanism, case, relay, bid
        auction = mechanism.what_if(case.market, case.valuations)
        valuation = case.valuations[relay]
        self.least_share = min(_VISIBLE, _gain_share(auction, relay, valuation, bid, False) / 2)
        self.flaw = diagnose(auction, relay, valuation, bid).kind
        self.may_be_indispensable = self.may_be_silent = True
        self.accept(case, relay)

    def accept(self, case: Case, relay: int) -> bool:
        """Move to this case if the relay has a lie in it, and make that lie round."""
        with suppress(InputError):  # a user's mechanism may fail on it, or refuse it
            return self._accept(case, relay)
        return False

    def drop_radio(self) -> None:
        """A table of links is easier to read."""
        market = self.case.market
        if market.links is not None and market.radio is not None:
            self.accept(replace(self.case, full_market=replace(market, radio=None)), self.relay)

    def _accept(self, case: Case, relay: int) -> bool:
        auction, bid = self.mechanism.what_if(case.market, case.valuations), self.bid
        tries = round_lies(bid, case.valuations[relay])
        if not self._pays(auction, relay, bid):
            if not isinstance(auction, Clearing) and case is not self.case:
                return False  # a fresh search at every step would take too long
            lies = best_lies(auction, case.valuations, np.array([relay]), LEAST_BUDGET)
            tries = (
                round_lies(lies.best_bid[relay], case.valuations[relay]) if lies.gain[relay] else []
            )
        for bid in tries:
            if self._pays(auction, relay, bid):
                self.may_be_indispensable = _indispensable(auction, relay, bid)
                self.may_be_silent = _silent(auction, relay, bid)
                self.case, self.relay, self.bid = case, relay, bid
                return True
        return False

    def _pays(self, auction: WhatIf, relay: int, bid: float) -> bool:
        max_bid, valuation = auction.market.max_bid, auction.bids[relay]
        if bid > max_bid or _gain_share(auction, relay, valuation, bid) <= self.least_share:
            return False
        if _indispensable(auction, relay, bid):
            # Its gain could be blamed on our reserve price rather than on the rule.
            if not self.may_be_indispensable:
                return False
        elif bid == max_bid:  # a tie there cannot be nudged upward
            return False
        if _silent(auction, relay, bid) and not self.may_be_silent:
            return False
        return diagnose(auction, relay, valuation, bid).kind == self.flaw

    def lie_well(self) -> None:
        """Switch to the roundest bid that gets most of the best gain."""
        valuations, relay = self.case.valuations, self.relay
        auction = self.mechanism.what_if(self.case.market, valuations)
        lies = best_lies(auction, valuations, np.array([relay]))
        enough = lies.truthful_utility[relay] + 0.8 * lies.gain[relay]
        for bid in [self.bid, *round_lies(lies.best_bid[relay], valuations[relay])]:
            pays = self._pays(auction, relay, bid)
            if pays and auction.payoffs(relay, bid).utility(valuations[relay]) >= enough:
                self.bid = bid
                return

    def remove_what_is_not_needed(self) -> None:
        while any(self._accept_subset(*part) for part in self._smaller()):
            pass

    def _smaller(self) -> Iterator[tuple[Ints, Ints]]:
        """Subsets to try, the boldest first. A destination may leave with its relay."""
        market = self.case.market
        relays, destinations = np.arange(market.relays), np.arange(market.destinations)
        serves = self.mechanism.what_if(market, self.case.valuations).allocation.destination
        rivals = np.delete(relays, self.relay)
        parts = 1
        while parts < 4 * max(market.relays, market.destinations):
            for group in _split_into(destinations, parts):
                kept = np.setdiff1d(destinations, group)
                if len(kept):
                    yield np.setdiff1d(relays, rivals[np.isin(serves[rivals], group)]), kept
                    yield relays, kept
            for group in _split_into(rivals[np.argsort(serves[rivals] >= 0, kind="stable")], parts):
                yield np.setdiff1d(relays, group), destinations
            parts *= 2
        if market.destinations > 1 and market.relays * market.destinations <= 100:
            for i in rivals:
                for j in destinations:
                    yield np.delete(relays, i), np.delete(destinations, j)

    def _accept_subset(self, relays: Ints, destinations: Ints) -> bool:
        old = self.case
        case = Case.of(
            old.market.subset(relays, destinations),
            old.valuations[relays],
            relay_names=_kept_names(old.relay_names, relays),
            destination_names=_kept_names(old.destination_names, destinations),
        )
        return self.accept(case, int(np.searchsorted(relays, self.relay)))

    def round_numbers(self) -> None:
        if self.case.market.relays * self.case.market.destinations > 200:
            return
        for key in ("max_power_w", "interference_limit"):
            self._accept_edit(partial(drop_setting, key))
        if not self._accept_edit(send_processing_power):
            self._accept_edit(partial(drop_setting, "processing_power_w"))
        for path in list(number_paths(to_document(self.case))):
            for rounder in ROUNDERS:
                if self._accept_edit(partial(round_at, path, rounder)):
                    break

    def _accept_edit(self, edit: Callable[[dict[str, Any]], None]) -> bool:
        before = to_document(self.case)
        after = deepcopy(before)
        edit(after)
        if silent_links(after) > silent_links(before):
            return False
        with suppress(InputError):  # such as unequal powers at constant power
            return after == before or self.accept(from_document(after), self.relay)
        return False


def _kept_names(names: tuple[str, ...] | None, kept: Ints) -> list[str] | None:
    return None if names is None else [names[k] for k in kept]


def _indispensable(auction: WhatIf, relay: int, bid: float) -> bool:
    flags = auction.if_bid(relay, bid).allocation.indispensable
    return flags is not None and bool(flags[relay])


def _silent(auction: WhatIf, relay: int, bid: float) -> bool:
    """Whether the relay serves at 0 W, for the truth or for the lie."""
    outcomes = auction.allocation, auction.if_bid(relay, bid).allocation
    return any(o.destination[relay] >= 0 and o.power_w[relay] == 0 for o in outcomes)


def _gain_share(
    auction: WhatIf, relay: int, valuation: float, bid: float, nudged: bool = True
) -> float:
    """The gain as a share of the money involved; if `nudged`, the least of those beside it."""
    truths, lies = [float(valuation)], [float(bid)]
    if nudged:
        truths, lies = truths + beside(auction, valuation), lies + beside(auction, bid)
    honest = auction.quotes(np.full(len(truths), relay), np.array(truths))
    lying = auction.quotes(np.full(len(lies), relay), np.array(lies))
    gain = lying.utility(valuation).min() - honest.utility(valuation).max()
    if gain <= tolerance(lying, valuation).max() + tolerance(honest, valuation).max():
        return 0.0
    return float(gain / max(abs(p.payment[0]) + valuation * p.energy_w[0] for p in (honest, lying)))


def _split_into(items: Ints, parts: int) -> list[Ints]:
    """`items` in so many parts; nothing once an earlier call has reached single items."""
    if parts >= 2 * len(items):
        return []
    return np.array_split(items, min(parts, len(items)))
