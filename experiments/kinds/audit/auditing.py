"""What `audit` and `audit-function` share: the audit of each market, and of each edge market."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Annotated, ClassVar

from pydantic import Field

from experiments.base.experiment import FIRST_EXTRA, Experiment, Sink
from experiments.base.records import AuctionKey, Record, Row
from experiments.base.result import Result
from experiments.base.settings import MAX_MARKETS
from experiments.incentives.audit import audit_instance
from experiments.incentives.coalitions import best_coalition
from experiments.incentives.expectation import audit_in_expectation, level_of
from experiments.kinds.audit.audited import Audited, Coverage, Terms
from experiments.kinds.audit.edges import EdgeRecord, audit_edge
from experiments.kinds.audit.records import AuditRecord, found_in
from experiments.kinds.audit.summary import summarise

EdgeCount = Annotated[int, Field(ge=0, le=MAX_MARKETS)]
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
    def extra_units(self) -> range:
        return range(FIRST_EXTRA, FIRST_EXTRA + self.edge_count)

    @property
    def false_alarm_parts(self) -> int:
        """The chance of a false alarm is split among the auctions, and their cells and edges."""
        return 2 * self.auction_count

    def record_type(self, index: int) -> type[Record]:
        return self.record if index < FIRST_EXTRA else EdgeRecord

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
                level = level_of(one.index, self.false_alarm_parts)
                result, optional["held_in_every_draw"], optional["draws"] = audit_in_expectation(
                    one.auction, audit_draw, valuations, one.bidders, level, is_file
                )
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
        assert issubclass(self.record, AuditRecord)
        return self.record(key=one.key, **one.place, **found)
