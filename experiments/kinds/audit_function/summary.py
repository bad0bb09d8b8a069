"""The audit's summary, with the user's claims added to it."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from experiments.base.records import AuctionKey, Row
from experiments.base.result import Result
from experiments.incentives.functions.claims import Breach
from experiments.kinds.audit.edges import EdgeRecord
from experiments.kinds.audit.summary import AnyRecord, summarise
from experiments.kinds.audit_function.audited import AuditedFunction
from experiments.kinds.audit_function.counterexample import BrokenClaim
from experiments.kinds.audit_function.records import ClaimTally, Smallest

if TYPE_CHECKING:
    from experiments.kinds.audit_function.experiment import FunctionAudit


def summarise_with_claims(audit: "FunctionAudit", records: Iterable[AnyRecord]) -> Result:
    claims = {claim.label: ClaimTally() for claim in audit.claims}
    recalled: dict[int, AuditedFunction] = {}

    def noted() -> Iterator[AnyRecord]:
        for record in records:
            size = record.size if isinstance(record, EdgeRecord) else record.live_relays
            for name, breach in record.broken_claims.items():
                claims[name].add(Smallest(size, record.cell or 0, Breach(*breach)))
            yield record

    def recall(_: AuctionKey, index: int) -> AuditedFunction:
        if index not in recalled:
            recalled[index] = audit.function_in(index)
        return recalled[index]

    result = summarise(audit, noted(), recall)
    for one in recalled.values():  # the summary has seen further outcomes of these
        for name, breach in one.caller.breaches.items():
            if claims[name].smallest is None:
                claims[name].add(Smallest(one.size, one.index, breach))
    broken = [
        BrokenClaim(audit.function_in(found.unit), name, found.breach)
        for name, tally in claims.items()
        if (found := tally.smallest)
    ]
    (line,) = result.lines
    line["claims"] = [{"claim": name} | tally.row() for name, tally in claims.items()]
    if broken:
        line |= {"passes": False, "coverage": None}
    if audit.is_listed:
        line |= _without_intervals(line)
    lies = [*result.lies, *broken]
    with_claims = Result.of(audit.command, [line])
    return replace(with_claims, lies=lies, crashes=result.crashes, audited=result.audited)


def _without_intervals(line: Row) -> Row:
    """Markets that the user listed are no sample."""
    return {key: None for key in line if key.endswith("ci95")}
