"""The settings of `audit`, and the audit of one market."""

from collections.abc import Iterable, Iterator
from functools import cached_property, partial
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from agents.streams import CELL, PROBES, Seed, stream
from experiments.base.experiment import FIRST_EXTRA, Gate, Sink
from experiments.base.records import Record, Row
from experiments.base.result import Result
from experiments.base.rivals import rivals_label, settled_bids, without_idle_training
from experiments.base.settings import MAX_MARKETS, OptionalStrategy, Rounds
from experiments.base.sources import AuctionExperiment, Run
from experiments.incentives.audit import audit_instance
from experiments.incentives.coalitions import best_coalition
from experiments.incentives.expectation import audit_in_expectation, level_of
from experiments.incentives.rival_bids import arbitrary_bids
from experiments.incentives.search import BUDGET, LEAST_BUDGET
from experiments.kinds.audit.edges import EdgeRecord, audit_edge
from experiments.kinds.audit.records import AuditRecord, found_in, lies_by_relay
from experiments.kinds.audit.summary import summarise
from experiments.kinds.audit.traits import traits_of
from mechanisms.markets.case import Case
from mechanisms.markets.edge import draw_edge_market
from mechanisms.support.arrays import Floats
from mechanisms.support.errors import SettingError
from mechanisms.support.tolerances import EDGE_RESOLUTION

_PRICED_MARKETS = 5  # in which Myerson's payments are computed and tested, at 40 clearings a winner
_EDGES_FOR_BUILT_INS = 50  # in each scenario
_EDGES_FOR_PLUGINS = 600  # in all scenarios together
_EDGES_IF_RANDOMISED = 400  # which leaves room for the tests in expectation


def _default_budget(settings: dict[str, Any]) -> int | None:
    built_in = all(mechanism.built_in for mechanism in settings.get("mechanism", ()))
    return BUDGET if built_in or settings.get("files") else None


def _has_flaw(result: Result) -> bool:
    return not all(line["passes"] for line in result.lines)


class Audit(AuctionExperiment):
    command = "audit"
    record = AuditRecord
    raisable = ("markets", "edge_markets")
    gate = Gate(
        "Exit 1 if a lie pays, a truthful relay makes a loss, or nothing was tested.", _has_flaw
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
    edge_markets: Annotated[int, Field(ge=0, le=MAX_MARKETS)] | None = Field(
        None,
        description="Tiny, varied markets to audit besides cells, in each scenario; 0 for none. "
        f"Default: {_EDGES_FOR_BUILT_INS}, or for your own mechanism {_EDGES_FOR_PLUGINS} shared "
        "among its scenarios.",
    )

    @model_validator(mode="after")
    def _draws_if_it_has_edges(self) -> Self:
        if self.files and self.edge_markets:
            raise SettingError("edge_markets applies to drawn cells, not to a market file")
        return self

    @property
    def extra_units(self) -> range:
        count = 0 if self.files else self.edge_markets
        return range(FIRST_EXTRA, FIRST_EXTRA + (self._default_edges if count is None else count))

    @cached_property
    def _default_edges(self) -> int:
        """A user's mechanism clears again for each bid, and this keeps that below 15,000 times."""
        own = [run for run in self.runs(0) if not run.mechanism.built_in]
        if not own:
            return _EDGES_FOR_BUILT_INS
        randomised = any(run.auction(run.case.bids).stream is not None for run in own)
        scenarios = len({run.key.source for run in own})
        return (_EDGES_IF_RANDOMISED if randomised else _EDGES_FOR_PLUGINS) // scenarios

    def record_type(self, index: int) -> type[Record]:
        return AuditRecord if index < FIRST_EXTRA else EdgeRecord

    def settings_in_force(self) -> Row:
        settings = without_idle_training(super().settings_in_force(), self.rivals)
        del settings["edge_markets"]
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

    def compute(self, index: int, sink: Sink | None = None) -> Iterator[AuditRecord | EdgeRecord]:
        traits: list[str] = []
        for run in self.runs(index):
            if index < FIRST_EXTRA:
                yield self.audit_run(run, self.coalitions)
                continue
            if run.key.mechanism == 0:
                traits = traits_of(run.case, self)
            is_priced = index - FIRST_EXTRA < _PRICED_MARKETS
            yield audit_edge(run, traits, self.resolution_for(run), is_priced)

    def summarise(self, records: Iterable[AuditRecord | EdgeRecord]) -> Result:
        return summarise(self, records)

    def resolution_for(self, run: Run) -> float:
        """On an edge market, a gain or a loss must be above this."""
        if run.mechanism.built_in:
            return 0.0
        market = run.case.market
        dearest_job = market.max_bid * (market.max_power_w + market.processing_power_w.max())
        return EDGE_RESOLUTION * max(self.max_bid * self.max_power_w, float(dearest_job))

    def audit_run(self, run: Run, coalitions: bool) -> AuditRecord:
        case, valuations, bids = run.case, run.case.valuations, self.rival_bids(run)
        auction, relays = run.auction(bids), np.flatnonzero(case.alive)
        audit_draw = partial(
            audit_instance,
            valuations=valuations,
            bidders=relays,
            budget=self.budget,
            probes=partial(stream, run.seed, PROBES),
            in_full=bool(self.files),
            checks_myerson=bool(self.files) or run.index < _PRICED_MARKETS,
        )
        optional: Row = {}
        with run.naming_links():
            if auction.stream is None:
                result = audit_draw(auction)
            else:
                level = level_of(run.index, self.auction_count)
                draws = partial(run.auction, bids)
                result, optional["held_in_every_draw"], optional["draws"] = audit_in_expectation(
                    draws, audit_draw, valuations, relays, level, bool(self.files)
                )
            lies = result.best
            # On a file, a lie at another valuation does not decide the verdict.
            is_decided = lies.gain.any() or (result.other is not None and not self.files)
            if np.count_nonzero(lies.error_bound) and not is_decided:
                raise auction.ill_conditioned(
                    int(lies.error_bound.argmax()), lies.error_bound.max()
                )
            if coalitions:
                pair = best_coalition(auction, valuations, relays, lies.best_bid)
                optional |= {"coalition_gain": pair.gain if pair else 0.0, "pair": pair}
        if self.files:
            optional["relays"] = list(lies_by_relay(case, lies))
        flags = auction.allocation.indispensable
        return AuditRecord(
            key=run.key,
            **run.place,
            rivals=rivals_label(self.rivals, case),
            live_relays=len(relays),
            **found_in(result, valuations),
            indispensable=0 if flags is None else int(np.count_nonzero(flags)),
            **optional,
        )

    @cached_property
    def auction_count(self) -> int:
        """The chance of a false alarm is shared among them, and between cells and edge markets."""
        return 2 * sum(len(source.mechanisms) for source in self.sources)

    def rival_bids(self, run: Run) -> Floats:
        with run.naming_links():
            return settled_bids(run, self.rivals, self.rounds)


EXPERIMENT = Audit
