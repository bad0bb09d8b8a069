"""The steps that make a relay market small and round, and the test that its flaw is still there."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from experiments.incentives.best_responses import best_responses
from experiments.incentives.round_numbers import ROUNDERS, round_lies
from experiments.incentives.samples import utility_at
from experiments.incentives.search import LEAST_BUDGET
from experiments.incentives.shrinker import SameFlaw, Shrinker
from experiments.kinds.audit.simplify import (
    drop_setting,
    number_paths,
    round_at,
    send_processing_power,
    silent_links,
)
from mechanisms.files.json_market import from_document, to_document
from mechanisms.interface.mechanism import Mechanism, WhatIf
from mechanisms.markets.case import Case
from mechanisms.markets.market import Market
from mechanisms.markets.rivalry import has_no_rival
from mechanisms.support.arrays import Ints
from mechanisms.support.errors import InputError

_MOST_ROUNDED_LINKS = 200


class _Witness(NamedTuple):
    """A case in which the rivals' valuations are their bids, with the relay that shows the flaw."""

    case: Case
    relay: int
    #: The lie. For a loss, it is not used.
    bid: float
    #: A step must not bring these about, since another flaw could take over there.
    may_be_indispensable: bool = True
    may_be_silent: bool = True


def shrink(
    mechanism: Mechanism, case: Case, relay: int, bid: float | None, is_monotone: bool = True
) -> tuple[Case, int]:
    """A small case whose bids hold the lie, and the liar's number in it.

    Each step is kept only if a lie still pays, through the same kind of flaw, and does not rest on
    a tie. Without a `bid`, the flaw is that the truthful relay makes a loss.
    """
    valuations = case.bids.copy()
    valuations[relay] = case.valuations[relay]
    names = {"relay_names": case.relay_names, "destination_names": case.destination_names}
    first = _Witness(Case.of(case.market, valuations, **names), relay, bid or 0.0)
    flaw = _Flawed(mechanism, first, bid, is_monotone)
    shrinker = Shrinker(first, flaw.with_the_loss if bid is None else flaw.with_the_lie)
    shrinker.take_first([first])
    shrinker.take_first(_without_radio(shrinker.current))
    for _ in range(2):
        shrinker.repeat(partial(_smaller, mechanism))
        _round_numbers(shrinker)
    case, relay = shrinker.current.case, shrinker.current.relay
    if bid is None:
        return case, relay
    bids = case.valuations.copy()
    bids[relay] = flaw.good_lie(shrinker.current)
    return case.with_bids(bids), relay


class _Flawed:
    """The predicate: a case shows the flaw that the first one did."""

    def __init__(
        self, mechanism: Mechanism, first: _Witness, bid: float | None, is_monotone: bool
    ) -> None:
        self._mechanism, self._first = mechanism, first
        valuation = first.case.valuations[first.relay]
        self._flaw = SameFlaw(self._auction(first), first.relay, valuation, bid, is_monotone)

    def with_the_loss(self, witness: _Witness) -> _Witness | None:
        case, relay = witness.case, witness.relay
        alone = has_no_rival(case.market, relay)
        if alone and not witness.may_be_indispensable:
            return None
        if not self._flaw.shows(self._auction(witness), relay, case.valuations[relay], None):
            return None
        return witness._replace(may_be_indispensable=alone)

    def with_the_lie(self, witness: _Witness) -> _Witness | None:
        """With a round lie that pays in this case, if there is one."""
        auction, relay, valuations = self._auction(witness), witness.relay, witness.case.valuations
        best = witness.bid
        if not self._pays(auction, witness, best):
            if not auction.is_cheap and witness is not self._first:
                return None  # a fresh search at every step would take too long
            lies = best_responses(auction, valuations, np.array([relay]), LEAST_BUDGET)
            if not lies.gain[relay]:
                return None
            best = lies.best_bid[relay]
        for bid in round_lies(best, valuations[relay]):
            if self._pays(auction, witness, bid):
                alone, silent = _indispensable(auction, relay, bid), _silent(auction, relay, bid)
                return _Witness(witness.case, relay, bid, alone, silent)
        return None

    def good_lie(self, witness: _Witness) -> float:
        """The roundest bid that gets most of the best gain."""
        auction, relay, valuations = self._auction(witness), witness.relay, witness.case.valuations
        with suppress(InputError):
            lies = best_responses(auction, valuations, np.array([relay]))
            enough = lies.truthful_utility[relay] + 0.8 * lies.gain[relay]
            for bid in [witness.bid, *round_lies(lies.best_bid[relay], valuations[relay])]:
                pays = self._pays(auction, witness, bid)
                if pays and utility_at(auction, relay, valuations[relay], bid) >= enough:
                    return bid
        return witness.bid

    def _auction(self, witness: _Witness) -> WhatIf:
        return self._mechanism.what_if(witness.case.market, witness.case.valuations)

    def _pays(self, auction: WhatIf, witness: _Witness, bid: float) -> bool:
        relay = witness.relay
        max_bid, valuation = auction.market.max_bid, auction.bids[relay]
        if bid > max_bid or not self._flaw.shows(auction, relay, valuation, bid):
            return False
        if _indispensable(auction, relay, bid):
            # Its gain could be blamed on our reserve price rather than on the rule.
            if not witness.may_be_indispensable:
                return False
        elif bid == max_bid:  # a tie there cannot be nudged upward
            return False
        return witness.may_be_silent or not _silent(auction, relay, bid)


def _without_radio(witness: _Witness) -> Iterator[_Witness]:
    """A table of links is easier to read."""
    market = witness.case.market
    if market.links is not None and market.radio is not None:
        yield witness._replace(case=replace(witness.case, full_market=replace(market, radio=None)))


def _smaller(mechanism: Mechanism, witness: _Witness) -> Iterator[_Witness]:
    old = witness.case
    serves = mechanism.what_if(old.market, old.valuations).allocation.destination
    for relays, destinations in _subsets(old.market, witness.relay, serves):
        case = Case.of(
            old.market.subset(relays, destinations),
            old.valuations[relays],
            relay_names=_kept_names(old.relay_names, relays),
            destination_names=_kept_names(old.destination_names, destinations),
        )
        yield witness._replace(case=case, relay=int(np.searchsorted(relays, witness.relay)))


def _subsets(market: Market, liar: int, serves: Ints) -> Iterator[tuple[Ints, Ints]]:
    """Relays and destinations to keep, the boldest first. A destination may take its relay away."""
    relays, destinations = np.arange(market.relays), np.arange(market.destinations)
    rivals = np.delete(relays, liar)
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


def _round_numbers(shrinker: Shrinker[_Witness]) -> None:
    def edit(*edits: Callable[[dict[str, Any]], None]) -> bool:
        return shrinker.take_first(_edited(shrinker.current, edits))

    if shrinker.current.case.market.linked.size > _MOST_ROUNDED_LINKS:
        return
    for key in ("max_power_w", "interference_limit"):
        edit(partial(drop_setting, key))
    edit(send_processing_power, partial(drop_setting, "processing_power_w"))
    for path in list(number_paths(to_document(shrinker.current.case))):
        edit(*(partial(round_at, path, rounder) for rounder in ROUNDERS))


def _edited(
    witness: _Witness, edits: Iterable[Callable[[dict[str, Any]], None]]
) -> Iterator[_Witness]:
    """After each edit of the market's document, up to one that changes nothing."""
    before = to_document(witness.case)
    for edit in edits:
        after = deepcopy(before)
        edit(after)
        if after == before:
            return
        if silent_links(after) > silent_links(before):
            continue
        try:
            case = from_document(after)
        except InputError:  # such as unequal powers at constant power
            continue
        # A new bid of 0 would make the flaw look like a tie-break.
        if np.count_nonzero(case.valuations) >= np.count_nonzero(witness.case.valuations):
            yield witness._replace(case=case)


def _kept_names(names: tuple[str, ...] | None, kept: Ints) -> list[str] | None:
    return None if names is None else [names[k] for k in kept]


def _indispensable(auction: WhatIf, relay: int, bid: float) -> bool:
    flags = auction.if_bid(relay, bid).allocation.indispensable
    return has_no_rival(auction.market, relay) if flags is None else bool(flags[relay])


def _silent(auction: WhatIf, relay: int, bid: float) -> bool:
    """Whether the relay serves at 0 W, for the truth or for the lie."""
    outcomes = auction.allocation, auction.if_bid(relay, bid).allocation
    return any(o.destination[relay] >= 0 and o.power_w[relay] == 0 for o in outcomes)


def _split_into(items: Ints, parts: int) -> list[Ints]:
    """`items` in so many parts; nothing once an earlier call has reached single items."""
    if parts >= 2 * len(items):
        return []
    return np.array_split(items, min(parts, len(items)))
