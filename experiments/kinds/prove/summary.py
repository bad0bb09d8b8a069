"""From the records of an auction's units to its verdict."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from experiments.base.records import AuctionKey, Record, Row, unlisted
from experiments.base.result import Failure, Result
from experiments.incentives.proof.prover import Finding
from experiments.incentives.proof.subject import Witness
from experiments.kinds.audit.counterexample import explained
from experiments.kinds.prove import sentences
from experiments.kinds.prove.markets import OneMarket, Pattern, bid_names
from experiments.kinds.prove.relays import has_myersons
from mechanisms.interface.mechanism import WhatIf
from mechanisms.markets.case import Case
from mechanisms.support.plugins import Plugin

if TYPE_CHECKING:
    from experiments.kinds.prove.experiment import Proof


class ProofRecord(Record):
    key: AuctionKey = unlisted("key")
    #: The pattern of links, unless the market is a file.
    links: str | None
    #: Also `skipped`, if a smaller market had settled the matter.
    verdict: str
    paths: int = 0
    reason: str | None = None
    witness: Witness | None = unlisted("witness", None)
    is_approximate: bool = unlisted("is_approximate", False)
    has_winner: bool = unlisted("has_winner", False)
    uses_built_in: bool = unlisted("uses_built_in", False)

    @classmethod
    def of(cls, finding: Finding | None, **place: Any) -> Self:
        fields = Finding("unknown")._asdict() | {"verdict": "skipped"}
        return cls(**place, **(fields if finding is None else finding._asdict()))


class Attempt(NamedTuple):
    record: ProofRecord
    markets: OneMarket | Pattern | None


class Refutation(NamedTuple):
    labels: dict[str, str]
    counterexample: Callable[[], Any]
    seriousness: tuple[bool, float] = (True, 0.0)


def new_line(labels: Row, verdict: str, paths: int, reason: str | None) -> Row:
    empty = dict.fromkeys(["scope", "proved_so_far", "counterexample", "gain"])
    return labels | {"verdict": verdict, "paths": paths, "reason": reason} | empty


def summarise(proof: "Proof", auctions: dict[AuctionKey, list[Attempt]]) -> Result:
    lines, lies = [], list[Failure]()
    for key, attempts in auctions.items():
        mechanism, given = proof.mechanism_at(key), proof.sources[key.source].case
        by_verdict = {attempt.record.verdict: attempt for attempt in reversed(attempts)}
        record, markets = by_verdict.get("refuted") or by_verdict.get("unknown") or attempts[0]
        paths = sum(attempt.record.paths for attempt in attempts)
        line = new_line(record.labels, record.verdict, paths, record.reason)
        if record.verdict == "proved":
            line["scope"] = _scope(attempts, mechanism, given)
        else:
            line["scope"] = _unproved_scope(record, markets, proof)
            if sizes := _proved_sizes(attempts):
                line["proved_so_far"] = sentences.every_market(
                    record.scenario, sizes, mechanism.built_in
                )
        if record.witness is not None and markets is not None:
            relay, case = record.witness.bidder, _case_of(record.witness, markets, given)
            name, valuation = case.relay_name(relay), case.valuations.item(relay)
            line["counterexample"] = sentences.refutation(
                record.witness, name, [valuation], WhatIf.words
            )
            line["gain"] = record.witness.gain
            lies.append(
                Refutation(record.labels, partial(explained, record.labels, mechanism, case, relay))
            )
        lines.append(line)
    return replace(Result.of(proof.command, lines), lies=lies)


def _scope(attempts: list[Attempt], mechanism: Plugin, given: Case | None) -> str:
    records, where = [attempt.record for attempt in attempts], "this market"
    if given is not None and not given.alive.all():
        where += ", without the relays whose battery is 0"
    if sizes := _proved_sizes(attempts):
        where = sentences.every_market(records[0].scenario, sizes, mechanism.built_in)
    scope = sentences.proved_scope(
        where,
        WhatIf.words,
        has_myersons=has_myersons(mechanism.value),
        is_approximate=any(record.is_approximate for record in records),
        has_winner=any(record.has_winner for record in records),
    )
    return scope + sentences.PLAIN_DEFINITION * any(record.uses_built_in for record in records)


def _unproved_scope(
    record: ProofRecord, markets: OneMarket | Pattern | None, proof: "Proof"
) -> str:
    if not isinstance(markets, Pattern):
        where = "this market" if proof.files else f"up to {proof.relays} x {proof.destinations}"
        return f"{'It fails on' if record.witness else 'Nothing was proved for'} {where}."
    size = "{} x {} market".format(*markets.shape)
    if record.witness:
        return f"It fails on a {size}."
    return f"The proof stopped at a {size}, with the links {markets.text}."


def _proved_sizes(attempts: list[Attempt]) -> list[sentences.Size]:
    """Those up to which every pattern was proved."""
    verdicts = [(m.shape, record.verdict) for record, m in attempts if isinstance(m, Pattern)]
    failed = {size for size, verdict in verdicts if verdict != "proved"}
    sizes = dict.fromkeys(size for size, _ in verdicts)
    return [size for size in sizes if not any(r <= size[0] and d <= size[1] for r, d in failed)]


def _case_of(witness: Witness, markets: OneMarket | Pattern, given: Case | None) -> Case:
    market = markets.at(witness.point)
    valuations = np.array([witness.point[name] for (name,) in bid_names(market.relays)])
    bids = valuations.copy()
    if witness.lie is not None:
        (bids[witness.bidder],) = witness.lie
    if given is None:
        return Case.of(market, valuations, bids=bids)
    names = {"relay_names": given.relay_names, "destination_names": given.destination_names}
    return Case.of(market, valuations, bids=bids, **names)
