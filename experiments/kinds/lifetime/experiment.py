"""The settings of `lifetime`, and the lives of one replication."""

from collections.abc import Iterable, Iterator
from typing import Annotated, Self

from pydantic import Field, model_validator

from agents.dynamics import Batteries, Dynamics
from agents.lineup import lineup
from agents.strategies import STRATEGIES
from experiments.base.experiment import Sink
from experiments.base.records import Row, gather
from experiments.base.repeated import RepeatedGames
from experiments.base.result import Result
from experiments.base.settings import Markets, OptionalStrategy, Scenarios, Strategies, several
from experiments.base.sources import MarketSource, have_menus, scenario_setting
from experiments.base.statistics import FEWEST_CELLS
from experiments.kinds.lifetime.induction import planned_life
from experiments.kinds.lifetime.joint import Solved, solve_jointly
from experiments.kinds.lifetime.records import (
    PLAN,
    TRUTH,
    LifeRecord,
    LifetimeTally,
    totals_of,
    turns_of,
)
from experiments.kinds.lifetime.world import TRUTHFUL, World, has_no_chance
from mechanisms.support.errors import LimitError, choose
from mechanisms.support.plugins import Plugin

_CELLS = 24
_NEAR_A_TIE = 1e-6  # of a total: what bidding just clear of ties may cost
_MOST_ENTRIES = 50_000_000  # rounds x levels


class Lifetime(RepeatedGames):
    """In a drawn cell one relay plans, and on a file each in turn."""

    command = "lifetime"
    record = LifeRecord
    default_scenarios = ("constant-power",)

    scenario: Scenarios = scenario_setting("constant-power")
    markets: Markets = Field(
        _CELLS,
        description=f"Independent replications, each on a new cell; {FEWEST_CELLS} for your own "
        f"mechanism. A file gets 1, or {FEWEST_CELLS} if chance plays a part.",
    )
    batteries: Batteries = Field(
        "drained", description="The rivals', each round: drained, redrawn or fixed."
    )
    rivals: OptionalStrategy = Field(
        None, description="What the others play: a strategy, or a mix. Default: truthful."
    )
    strategy: Strategies = Field(
        (STRATEGIES.load("overbidding"), STRATEGIES.load("rationing")),
        description="A strategy to try in the planner's place, beside the best plan.",
    )
    relay: Annotated[tuple[str, ...], several(str)] = Field(
        (), description="The name of a relay that plans. Default: each of a file, or one a cell."
    )
    rounds: int = Field(300, ge=1, le=100_000, description="Rounds in a life.")
    discount: float = Field(
        1.0, gt=0, le=1, description="What utility is worth if it comes one round later."
    )
    levels: int = Field(400, ge=2, description="Levels of battery at which a plan is worked out.")
    states: int = Field(
        3000, ge=0, description="The most joint states of all batteries for an exact answer."
    )

    @model_validator(mode="after")
    def _can_move(self) -> Self:
        """The planner's battery drains, and may recharge, whatever the rivals' do."""
        draining = self._dynamics().model_copy(update={"batteries": "drained"})
        for source in self.sources:
            draining.check_against(source.case)
            self._seated(self.relays_in(source))
            self._planners(source, 0)
        if self.rounds * self.levels > _MOST_ENTRIES:
            raise LimitError(f"rounds x levels is over the limit of {_MOST_ENTRIES:,}")
        if "markets" not in self.model_fields_set:
            vars(self)["markets"] = self._default_markets()
        return self

    def records_a_run(self, source: MarketSource) -> int:
        return len(self._planners(source, 0))

    def settings_in_force(self) -> Row:
        of_planner = {"capacity_w_rounds": self.capacity_w_rounds, "recharge": self.recharge}
        return super().settings_in_force() | of_planner

    def compute(self, index: int, sink: Sink | None = None) -> Iterator[LifeRecord]:
        dynamics = self._dynamics()
        for run in self.runs(index):
            rivals = self._seated(run.case.market.relays)
            for relay in self._planners(self.sources[run.key.source], index):
                world = World(run, relay, rivals, dynamics, self.rounds, self.discount)
                with run.naming_links():
                    yield self._record(world)

    def summarise(self, records: Iterable[LifeRecord]) -> Result:
        tallies = gather(records, LifetimeTally).values()
        setting = {"rounds": self.rounds, "discount": self.discount, "batteries": self.batteries}
        setting["rivals"] = (self.rivals or TRUTHFUL).label
        lines = [tally.line() | setting for tally in tallies]
        plans = [turn for tally in tallies for turn in tally.plan()]
        return Result.of(self.command, lines, plan=plans)

    def _record(self, world: World) -> LifeRecord:
        run = world.run
        truth = world.live(run.seed)
        others = {other.label: world.live(run.seed, other) for other in self.strategy}
        plan, is_exact = solve_jointly(world, self.states) or Solved(
            planned_life(world, self.levels), False
        )
        if world.is_certain:  # any life that was played is a plan too
            best = max(truth, *others.values(), plan, key=lambda life: life.total)
            if best.total - plan.total > _NEAR_A_TIE * abs(best.total):
                is_exact = False
            if not is_exact:
                plan = best
        is_kept = run.index < (1 if self.files else _CELLS)
        return LifeRecord(
            key=run.key,
            **run.place,
            replication=run.index,
            relay=world.planner,
            relay_name=run.case.relay_name(world.planner),
            **totals_of(truth, plan),
            exact=is_exact,
            certain=world.is_certain,
            strategies={label: life.total for label, life in others.items()},
            turns=[*turns_of(truth, TRUTH), *turns_of(plan, PLAN)] if is_kept else [],
        )

    def _dynamics(self) -> Dynamics:
        return Dynamics(**self.settings_of(Dynamics))

    def _seated(self, relays: int) -> list[Plugin]:
        """A mix is counted over the rivals, so it leaves out the planner."""
        if self.rivals is None or relays == 1:
            return [TRUTHFUL] * (relays - 1)
        return lineup(self.rivals.members, relays - 1)

    def _planners(self, source: MarketSource, index: int) -> list[int]:
        relays = range(self.relays_in(source))
        if self.relay:
            names = [source.case.relay_name(i) if source.case else str(i) for i in relays]
            chosen = (choose("relay", name, names) for name in dict.fromkeys(self.relay))
            return [names.index(name) for name in chosen]
        if source.case is None:
            return [index % len(relays)]
        return [i for i in relays if source.case.alive[i]] or list(relays)

    def _default_markets(self) -> int:
        if not self.files:
            return _CELLS if have_menus(self.mechanism) else FEWEST_CELLS
        source = self.sources[0]
        assert source.case is not None
        case = source.case
        draws = any(m.value.what_if(case.market, case.bids).stream for m in self.mechanism)
        if draws or not has_no_chance(self._dynamics(), (self.rivals or TRUTHFUL).members):
            return FEWEST_CELLS
        return 1


EXPERIMENT = Lifetime
