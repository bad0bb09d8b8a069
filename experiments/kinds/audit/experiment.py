"""The settings of `audit`, and the markets that it audits."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property
from numbers import Integral
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from agents.streams import CELL, Seed, stream
from experiments.base.experiment import FIRST_EXTRA, Gate, Sink
from experiments.base.records import AuctionKey, Row, unit_of
from experiments.base.result import Result
from experiments.base.rivals import without_idle_training
from experiments.base.settings import OptionalStrategy, Rounds
from experiments.base.sources import AuctionExperiment
from experiments.incentives.rival_bids import arbitrary_bids
from experiments.incentives.search import BUDGET, LEAST_BUDGET
from experiments.kinds.audit.audited import Coverage
from experiments.kinds.audit.auditing import Auditing, EdgeCount, PaymentBound, has_flaw
from experiments.kinds.audit.edges import EdgeRecord
from experiments.kinds.audit.link_search import search_link_lies
from experiments.kinds.audit.link_summary import LinkTally, with_link_lies
from experiments.kinds.audit.records import AuditRecord
from experiments.kinds.audit.relays import AuditedRelays
from experiments.kinds.audit.sentences import counted
from mechanisms.markets.case import Case
from mechanisms.markets.edge import MOST_RELAYS, draw_edge_market
from mechanisms.support.errors import SettingError, choose

_EDGES_FOR_BUILT_INS = 50  # in each scenario
_EDGES_FOR_PLUGINS = 600  # in all scenarios together
_EDGES_IF_RANDOMISED = 400  # which leaves room for the tests in expectation


def _default_budget(settings: dict[str, Any]) -> int | None:
    built_in = all(mechanism.built_in for mechanism in settings.get("mechanism", ()))
    return BUDGET if built_in or settings.get("files") else None


def _as_name(relay: object) -> object:
    return str(relay) if isinstance(relay, Integral) else relay


class Audit(AuctionExperiment, Auditing):
    command = "audit"
    terms = AuditedRelays.terms
    gate = Gate(
        "Exit 1 if a lie pays, a truthful relay makes a loss, or nothing was tested.", has_flaw
    )

    rivals: OptionalStrategy = Field(
        None,
        description="The others' strategy, or a mix such as hedge@3. "
        "Default: a file's bids, or truth.",
    )
    rounds: Rounds = Field(300, description="Rounds in which learning rivals train first.")
    budget: int | None = Field(
        default_factory=_default_budget,
        ge=LEAST_BUDGET,
        le=100_000,
        description=f"Bids tried for each relay in a search. Default: {BUDGET}, except that your "
        "own mechanism is probed with far fewer on drawn cells.",
    )
    coalitions: bool = Field(False, description="Also search pairs of relays for a joint gain.")
    link_lies: bool = Field(
        False,
        description="Also search for a gain from misstating a rate or a power, hiding a link, or "
        "splitting links between two names.",
    )
    edge_markets: EdgeCount | None = Field(
        None,
        description="Tiny, varied markets to audit besides cells, in each scenario; 0 for none. "
        f"Default: {_EDGES_FOR_BUILT_INS}, or for your own mechanism {_EDGES_FOR_PLUGINS} shared "
        "among its scenarios.",
    )
    payment_bound: PaymentBound = None
    plot_relay: Annotated[str | None, BeforeValidator(_as_name)] = Field(
        None,
        description="The relay whose utility the figure utility-by-bid shows, by name or number. "
        "Default: a winner and a loser.",
    )

    @model_validator(mode="after")
    def _draws_if_it_has_edges(self) -> Self:
        if self.files and self.edge_markets:
            raise SettingError("edge_markets applies to drawn cells, not to a market file")
        return self

    @model_validator(mode="after")
    def _has_the_relay(self) -> Self:
        if self.plot_relay is None:
            return self
        for source in self.sources:
            case = source.case or self.draw(source.scenario, (self.seed, 0))
            names = [case.relay_name(i) for i in range(case.market.relays)]
            if not case.alive[names.index(choose("relay", self.plot_relay, names))]:
                raise SettingError(
                    f"relay {self.plot_relay} sits out, so it has no utility to draw"
                )
        return self

    @property
    def asked_for(self) -> str | None:
        return self.plot_relay

    @property
    def edge_count(self) -> int:
        if self.files:
            return 0
        return self._default_edges if self.edge_markets is None else self.edge_markets

    @cached_property
    def _default_edges(self) -> int:
        """A user's mechanism clears again for each bid, and this keeps that below 15,000 times."""
        own = [run for run in self.runs(0) if not run.mechanism.built_in]
        if not own:
            return _EDGES_FOR_BUILT_INS
        randomised = any(run.auction(run.case.bids).stream is not None for run in own)
        scenarios = len({run.key.source for run in own})
        return (_EDGES_IF_RANDOMISED if randomised else _EDGES_FOR_PLUGINS) // scenarios

    @cached_property
    def auction_count(self) -> int:
        return sum(len(source.mechanisms) for source in self.sources)

    def settings_in_force(self) -> Row:
        settings = without_idle_training(super().settings_in_force(), self.rivals)
        del settings["edge_markets"], settings["plot_relay"]  # which changes only a figure
        return settings if self.files else settings | {"edge_markets": len(self.extra_units)}

    def check_service(self) -> None:
        """The verdict says so."""

    def draw(self, scenario: str, seed: Seed) -> Case:
        """In an edge market, the valuations are arbitrary bids."""
        if not isinstance(seed, tuple) or seed[-1] < FIRST_EXTRA:
            return super().draw(scenario, seed)
        rng = stream(seed, CELL)
        market = draw_edge_market(self, scenario, rng)
        return Case.of(market, arbitrary_bids(rng, market.relays, 0, market.max_bid))

    def audited(self, index: int) -> Iterator[AuditedRelays]:
        return (AuditedRelays(self, run) for run in self.runs(index))

    def compute(self, index: int, sink: Sink | None = None) -> Iterator[AuditRecord | EdgeRecord]:
        if not self.link_lies or index >= FIRST_EXTRA:
            yield from super().compute(index, sink)
            return
        for one, unused in zip(self.audited(index), self.runs(index), strict=True):
            record = self.audit_market(one, self.coalitions)
            yield record.model_copy(update={"link_lies": search_link_lies(unused, one.bids)})

    def summarise(self, records: Iterable[AuditRecord | EdgeRecord]) -> Result:
        if not self.link_lies:
            return super().summarise(records)
        tallies: dict[AuctionKey, dict[str, LinkTally]] = defaultdict(
            lambda: defaultdict(LinkTally)
        )

        def tallied(record: AuditRecord | EdgeRecord) -> AuditRecord | EdgeRecord:
            if isinstance(record, AuditRecord):
                for kind, found in record.link_lies.items():
                    tallies[record.key][kind].add(record, found)
            return record

        def recall(record: AuditRecord) -> AuditedRelays:
            return AuditedRelays(self, self.run_at(record.key, unit_of(record)))

        return with_link_lies(super().summarise(map(tallied, records)), tallies, recall)

    def covered(self, line: Row) -> Coverage:
        sizes = f"{counted(self.relays, 'relay')} and {counted(self.destinations, 'destination')}"
        most = counted(min(self.relays, MOST_RELAYS), "relay")
        return Coverage(f" of {sizes}", f" of up to {most}")


EXPERIMENT = Audit
