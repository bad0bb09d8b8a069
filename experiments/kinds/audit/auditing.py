"""What `audit` and `audit-function` share: the audit of each market, and of each edge market."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Annotated, ClassVar

from pydantic import Field

from experiments.base.experiment import FIRST_EXTRA, Experiment, Sink
from experiments.base.records import AuctionKey, Record, Row
from experiments.base.result import Result
from experiments.base.settings import MAX_MARKETS
from experiments.incentives.audit import AuditResult, audit_instance
from experiments.incentives.coalitions import best_coalition
from experiments.incentives.confirmation import level_of
from experiments.incentives.expectation import (
    audit_single_draws,
    single_draws_of,
    suspect_in_expectation,
)
from experiments.incentives.probe import LIGHT
from experiments.kinds.audit.audited import Audited, Coverage, Terms
from experiments.kinds.audit.edges import EdgeRecord, audit_edge
from experiments.kinds.audit.records import AuditRecord, found_in, leave_open
from experiments.kinds.audit.summary import summarise
from experiments.kinds.audit.suspicions import findings_in_full, with_findings

EdgeCount = Annotated[int, Field(ge=0, le=MAX_MARKETS)]
PaymentBound = Annotated[
    float | None,
    Field(
        gt=0,
        le=1e100,
        description="The largest payment that can occur, in any market and draw. The test of a "
        "randomised auction then assumes nothing about rare payments.",
    ),
]
_SEARCHED_DRAWS = 4  # of a file; further draws are probed
_PRICED_MARKETS = 5  # in which Myerson's payments are computed and tested, at 40 calls a winner


def has_flaw(result: Result) -> bool:
    return not all(line["passes"] for line in result.lines)


class Auditing(Experiment):
    terms: ClassVar[Terms]
    record = AuditRecord
    raisable = ("markets", "edge_markets")

    if TYPE_CHECKING:  # each subclass declares these settings, with its own defaults and help
        markets: int = Field(init=False)
        budget: int | None = Field(init=False)
        coalitions: bool = Field(init=False)
        payment_bound: float | None = Field(init=False)

    @abstractmethod
    def audited(self, index: int) -> Iterator[Audited]:
        """Every auction of one unit."""

    @property
    @abstractmethod
    def edge_count(self) -> int: ...

    @property
    @abstractmethod
    def auction_count(self) -> int: ...

    @abstractmethod
    def covered(self, line: Row) -> Coverage: ...

    @property
    @abstractmethod
    def asked_for(self) -> str | None:
        """The name of the bidder whose utility is to be drawn."""

    @property
    def extra_units(self) -> range:
        return range(FIRST_EXTRA, FIRST_EXTRA + self.edge_count)

    @property
    def false_alarm_parts(self) -> int:
        """The chance of a false alarm is split among the auctions, and their cells and edges."""
        return 2 * self.auction_count

    def record_type(self, index: int) -> type[Record]:
        return self.record if index < FIRST_EXTRA else EdgeRecord

    def is_outdated(self, row: Row) -> bool:
        """An earlier release judged a randomised auction on too few draws."""
        is_randomised = row.get("held_in_every_draw") is not None or "in_one_draw" in row
        return is_randomised and not {"single_draws", "_single_draws"} & row.keys()

    def audited_at(self, key: AuctionKey, index: int) -> Audited:
        return next(one for one in self.audited(index) if one.key == key)

    def compute(self, index: int, sink: Sink | None = None) -> Iterator[AuditRecord | EdgeRecord]:
        traits: list[str] = []
        for one in self.audited(index):
            if index < FIRST_EXTRA:
                yield self.audit_market(one, self.coalitions)
                continue
            if one.key.mechanism == 0:  # the others have the same market
                traits = one.traits()
            yield audit_edge(one, traits, index - FIRST_EXTRA < _PRICED_MARKETS)

    def summarise(self, records: Iterable[AuditRecord | EdgeRecord]) -> Result:
        return summarise(self, records, self.audited_at)

    def audit_market(self, one: Audited, coalitions: bool) -> AuditRecord:
        """A market file is audited in full, since its own valuations decide the verdict."""
        is_file, valuations = "market" in one.labels, one.valuations
        audit_draw = partial(
            audit_instance,
            valuations=valuations,
            bidders=one.bidders,
            budget=self.budget,
            probes=one.probes,
            in_full=is_file,
            checks_myerson=is_file or one.index < _PRICED_MARKETS,
            size=one.probe_size,
        )
        optional: Row = {}
        with one.naming():
            auction = one.auction()
            if auction.stream is None:
                result = audit_draw(auction)
            if one.is_randomised:  # which may have shown only now
                result, optional = self._in_expectation(one, audit_draw)
            best = result.best
            best.error_bound[best.error_bound <= one.harmless_error] = 0
            is_decided = best.gain.any() or (result.other is not None and not is_file)
            if best.error_bound.any() and not is_decided:
                worst = int(best.error_bound.argmax())
                raise auction.ill_conditioned(worst, best.error_bound[worst])
            if coalitions:
                pair = best_coalition(auction, valuations, one.pair_members(), best.best_bid)
                optional |= {"coalition_gain": pair.gain if pair else 0.0, "pair": pair}
        if broken := one.broken_claims():
            optional["broken_claims"] = broken
        found = found_in(result, valuations) | optional | one.own_fields(auction, result)
        if "relays" in found:
            leave_open(found["relays"], optional.get("findings", []))
        assert issubclass(self.record, AuditRecord)
        return self.record(key=one.key, **one.place, **found)

    def _in_expectation(
        self, one: Audited, audit_draw: Callable[..., AuditResult]
    ) -> tuple[AuditResult, Row]:
        """A file's suspicions are tested here. Those of drawn markets wait for the summary."""
        is_file = "market" in one.labels

        def audit_single(number: int) -> AuditResult:
            if number < (_SEARCHED_DRAWS if is_file else 1):
                return audit_draw(one.auction(number))
            lightly = {"budget": None, "in_full": False, "checks_myerson": False, "size": LIGHT}
            return audit_draw(one.auction(number), **lightly)

        count = single_draws_of(0 if is_file else one.index)
        singles = audit_single_draws(audit_single, one.valuations, count)
        result, held, suspicions = suspect_in_expectation(
            one.auction, singles, one.valuations, one.bidders, is_file
        )
        fields: Row = {"held_in_every_draw": held, "single_draws": singles.tried}
        if not is_file:
            return result, fields | {"suspicions": suspicions}
        findings = findings_in_full(one, suspicions, level_of(one.index, self.false_alarm_parts))
        return with_findings(result, findings), fields | {"findings": findings}
