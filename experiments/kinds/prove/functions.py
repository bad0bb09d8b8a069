"""The proof for an auction that is written as a function, on one instance."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from experiments.base.result import Result
from experiments.incentives.proof.arrays import Array, entries_of
from experiments.incentives.proof.conditions import Domain
from experiments.incentives.proof.polynomials import Polynomial
from experiments.incentives.proof.prover import Finding, settle
from experiments.incentives.proof.subject import Provable
from experiments.incentives.proof.symbols import Symbol
from experiments.kinds import KINDS
from experiments.kinds.audit_function.audited import AuditedFunction
from experiments.kinds.audit_function.counterexample import explained
from experiments.kinds.audit_function.experiment import FunctionAudit
from experiments.kinds.audit_function.shrink import Witness
from experiments.kinds.prove import sentences
from experiments.kinds.prove.limits import Limits
from experiments.kinds.prove.summary import Refutation, new_line
from mechanisms.support.arrays import Floats, decimal
from mechanisms.support.auction import Auction
from mechanisms.support.signatures import has_parameter

_Count = Annotated[int, Field(ge=1, le=1_000_000)]


class FunctionProof(Limits):
    bidders: _Count
    tasks: _Count | None = None
    bid_range: tuple[float, float]

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.bidders,) if self.tasks is None else (self.bidders, self.tasks)


class ProvableFunction(Provable):
    def __init__(self, audited: AuditedFunction) -> None:
        self._audited, self._shape = audited, audited.market.bids.shape
        self.name, self.has_myersons = audited.caller.name, audited.has_myersons
        value = audited.plugin.value
        self.users_code = self.function = value.function if self.has_myersons else value
        tasks = audited.market.bids.size // self._shape[0]
        lowest, highest = (Polynomial.constant(decimal(end)) for end in audited.audit.bid_range)
        names = [[f"bid_{i}_{task}" for task in range(tasks)] for i in range(self._shape[0])]
        self.domain = Domain(names, lowest, highest)

    def traced(self, symbol: Callable[[str], Symbol]) -> tuple[Any, Any]:
        bids = Array(entries_of(list(map(symbol, self.domain.all_bids))).reshape(self._shape))
        amount, payment = self.function(bids, self._audited.market.new_instance())
        return amount, np.zeros(len(bids)) if self.has_myersons else payment

    def bids_at(self, point: Mapping[str, float]) -> Floats:
        return super().bids_at(point).reshape(self._shape)

    def real(self, point: Mapping[str, float]) -> Auction:
        return self._audited.at(self.bids_at(point))


def prove_function(function: Any, instance: Any, proof: FunctionProof) -> Result:
    markets = [(np.full(proof.shape, sum(proof.bid_range) / 2), instance)]
    audit = FunctionAudit(auction=function, draw=markets, bid_range=proof.bid_range)
    audited = audit.function_in(0)
    auction, words = ProvableFunction(audited), audited.terms.words
    finding = _finding(auction, audited, proof)
    line = new_line(audited.labels, finding.verdict, finding.paths, finding.reason)
    lowest, highest = proof.bid_range
    where = f"this instance, with {proof.bidders:,} bidders and bids from {lowest:g} to {highest:g}"
    line["scope"] = f"Nothing was proved for {where}."
    if finding.verdict == "proved":
        line["scope"] = sentences.proved_scope(
            where, words, auction.has_myersons, finding.is_approximate, finding.has_winner
        )
    if (found := finding.witness) is None:
        return KINDS["prove"].presented(Result.of("prove", [line]), audit.chosen())
    bids = auction.bids_at(found.point)
    valuations = np.atleast_1d(bids[found.bidder]).tolist()
    line |= {
        "scope": f"It fails on {where}.",
        "counterexample": sentences.refutation(found, str(found.bidder), valuations, words),
        "gain": found.gain,
    }
    lie = None if found.lie is None else np.reshape(found.lie, bids.shape[1:])[()]
    explain = partial(explained, audited, Witness(bids, found.bidder, lie))
    result = replace(Result.of("prove", [line]), lies=[Refutation(audited.labels, explain)])
    return KINDS["prove"].presented(result, audit.chosen())


def _finding(auction: ProvableFunction, audited: AuditedFunction, proof: FunctionProof) -> Finding:
    bids = len(auction.domain.all_bids)
    if has_parameter(auction.function, "rng"):
        return Finding("unknown", reason="it is randomised. Use `audit_function`")
    if proof.is_too_large(bids):
        return Finding("unknown", reason=proof.too_large(f"{bids:,} bids", "audit_function"))
    finding = settle(auction, proof.max_paths, proof.max_steps)
    if audited.is_randomised:
        reason = "the code draws from the global `random` or `np.random`. Use `audit_function`"
        return Finding("unknown", finding.paths, reason)
    return finding
