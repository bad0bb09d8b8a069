"""The settings of `equilibrium`, and the games that they describe."""

import warnings
from collections.abc import Iterable, Iterator
from functools import cached_property, partial
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, model_validator

from agents.streams import CELL, GAME, PRIOR, Seed, stream
from experiments.base.experiment import Sink
from experiments.base.records import AuctionKey, Row, gather
from experiments.base.result import Result
from experiments.base.settings import Markets, Scenarios
from experiments.base.sources import AuctionExperiment, Run, have_menus, scenario_setting
from experiments.kinds.equilibrium.bidding import grid_for
from experiments.kinds.equilibrium.game import Game
from experiments.kinds.equilibrium.knowledge import (
    POOL,
    AllLinks,
    Knowledge,
    OnlyBattery,
    OwnLinks,
    Purpose,
)
from experiments.kinds.equilibrium.prior import prior_of, valuation_quantiles
from experiments.kinds.equilibrium.records import GameRecord, record_of
from experiments.kinds.equilibrium.solution import Solution, seems_truthful, solve_game
from experiments.kinds.equilibrium.tally import GameTally
from mechanisms.interface.myerson import Allocator, Myerson
from mechanisms.markets.case import Case
from mechanisms.markets.cell import draw_cell
from mechanisms.markets.market import Market
from mechanisms.support.arrays import Floats
from mechanisms.support.errors import InputWarning, SettingError, choose
from mechanisms.support.limits import check_size
from mechanisms.support.plugins import Plugin
from mechanisms.support.schema import Schema

_DRAWS, _GAMES = 2000, 4
# A mechanism without menus is cleared again for every relay and bid.
_SLOW_RELAY_DRAWS, _SLOW_GAMES = 3000, 2
_FEWEST_DRAWS = 100
# With more relays than these, and at least so many cells, only a sample of the relays is asked.
_FEW_RELAYS, _SAMPLED_DRAWS = 10, 512
_FROM_EARLIER_SOLVER = (
    "this folder holds games from an earlier release, which could overstate payments and call "
    "unsettled bids an equilibrium. They are shown as saved: run again with another folder"
)

_Knowledge = Annotated[
    str, AfterValidator(partial(choose, "knowledge", known=("battery", "own-links", "links")))
]


def _default_draws(mechanisms: Iterable[Plugin], relays: int) -> int:
    if have_menus(mechanisms):
        return _DRAWS
    return min(max(_SLOW_RELAY_DRAWS // relays, _FEWEST_DRAWS), _DRAWS)


def _default_markets(settings: dict[str, Any]) -> int:
    mechanisms = settings.get("mechanism", ())
    if settings.get("knows") in ("own-links", "links"):
        return _GAMES if have_menus(mechanisms) else _SLOW_GAMES
    relays = settings.get("relays", 1)
    draws = _default_draws(mechanisms, relays)
    # Myerson's payments take long, and leave nothing to learn if the allocation is monotone.
    has_myersons = any(isinstance(m.value, Allocator | Myerson) for m in mechanisms)
    return draws if has_myersons or relays <= _FEW_RELAYS else max(draws, _SAMPLED_DRAWS)


class _Knowing(Schema):
    """A base class, so that `knows` is validated before the default of `markets` needs it."""

    knows: _Knowledge | None = Field(
        None,
        description="What a relay sees: battery (only its own), own-links (those too) or links "
        "(everybody's too). Default: battery, or links on a market file.",
    )


class Equilibrium(AuctionExperiment, _Knowing):
    """A unit is one game: one auction, on one cell or file or on all cells together."""

    command = "equilibrium"
    record = GameRecord
    default_scenarios = ("constant-rate",)
    shared_with_files = (*AuctionExperiment.shared_with_files, "valuation", "battery_distribution")

    scenario: Scenarios = scenario_setting("constant-rate")
    markets: Markets = Field(
        default_factory=_default_markets,
        description=f"Cells on which bids are scored. Where relays know links, each is a game, "
        f"and the default is {_GAMES}. Your own mechanism gets fewer.",
    )
    draws: Markets | None = Field(
        None,
        description="Sets of batteries on which bids are scored, where relays know links. "
        f"Default: {_DRAWS}, or fewer for your own mechanism.",
    )
    rounds: int = Field(400, ge=0, le=1_000_000, description="Rounds of learning; 0 for none.")
    all_relays: bool = Field(
        False,
        description=f"Ask your mechanism about every relay, even from {_SAMPLED_DRAWS} cells up.",
    )

    @model_validator(mode="after")
    def _fits_the_knowledge(self) -> Self:
        if self.files and self.knows in ("battery", "own-links"):
            raise SettingError("a market file has one set of links, so its relays know them")
        if self._is_shared and self.draws is not None:
            raise SettingError(
                "draws needs knows links or own-links; otherwise each draw is a cell: set markets"
            )
        return self

    @property
    def units(self) -> int:
        if self.files or self._is_shared:
            return len(self._auctions)
        return self.markets * len(self._auctions)

    def markets_for(self, units: range) -> dict[int, Case]:
        if not self.files:
            return {}
        first, last = self._auctions[units[0]], self._auctions[units[-1]]
        return super().markets_for(range(first.source, last.source + 1))

    def record_count(self, index: int) -> int:
        return 1

    def is_outdated(self, row: Row) -> bool:
        return self._is_shared and row.get("draws") not in (self.markets, self._draws_if_truthful)

    def draw(self, scenario: str, seed: Seed) -> Case:
        """A cell whose valuations serve only to try a plug-in out. A game draws its own."""
        market = self._market(scenario, seed)
        return Case.of(market, market.max_bid * stream(seed, GAME).random(self.relays))

    def compute(self, index: int, sink: Sink | None = None) -> Iterator[GameRecord]:
        run = self.run_of(index)
        game = self.game_of(run)
        with run.naming_links():
            yield record_of(run, game, self._solved(game))

    def summarise(self, records: Iterable[GameRecord]) -> Result:
        tallies = gather(records, GameTally).values()
        lines = [tally.line() for tally in tallies]
        if any(tally.may_mislead for tally in tallies):
            warnings.warn(_FROM_EARLIER_SOLVER, InputWarning, stacklevel=1)
        if most := max(line["sitting_out"] for line in lines):
            message = f"{most:.1%} of relays sit out: they are dead, or value a watt above max_bid"
            warnings.warn(message, InputWarning, stacklevel=1)
        return Result.of(self.command, lines)

    def run_of(self, index: int) -> Run:
        cell, number = divmod(index, len(self._auctions))
        key = self._auctions[number]
        return self.run_at(key, key.source if self.files else cell)

    def game_of(self, run: Run) -> Game:
        market = run.case.full_market
        if market.relays not in self._quantiles:
            rng = stream(self.seed, 0, PRIOR)
            self._quantiles[market.relays] = valuation_quantiles(self, market.relays, rng)
        prior = prior_of(self._quantiles[market.relays], market.max_bid)
        is_large = market.relays > _FEW_RELAYS and self.markets >= _SAMPLED_DRAWS
        is_slow = not have_menus([run.mechanism])
        return Game(
            mechanism=run.mechanism.value,
            knowledge=self._knowledge_in(run),
            relays=market.relays,
            prior=prior,
            grid=grid_for(prior, market.max_bid, market.destinations / market.relays),
            seed=(self.seed, run.index),
            samples_relays=is_large and is_slow and self._is_shared and not self.all_relays,
        )

    @property
    def _is_shared(self) -> bool:
        return not self.files and self.knows in (None, "battery")

    @cached_property
    def _auctions(self) -> list[AuctionKey]:
        return [
            AuctionKey(position, number)
            for position, source in enumerate(self.sources)
            for number in range(len(source.mechanisms))
        ]

    @cached_property
    def _quantiles(self) -> dict[int, Floats]:
        """Valuation quantiles by number of relays. Games share them, as sampling can be slow."""
        return {}

    @property
    def _draws_if_truthful(self) -> int:
        """A default `markets` is raised for learning, so a lone truthful auction needs fewer."""
        if "markets" in self.model_fields_set or len(self.mechanism) != 1 or self.all_relays:
            return self.markets
        return min(_default_draws(self.mechanism, self.relays), self.markets)

    def _solved(self, game: Game) -> Solution:
        draws, fewer = self._draws_in(game), self._draws_if_truthful
        could_use_fewer = game.samples_relays and fewer < draws
        if could_use_fewer and (not self.rounds or seems_truthful(game, fewer)):
            return solve_game(game.with_all_relays(), fewer, self.rounds)
        return solve_game(game, draws, self.rounds)

    def _knowledge_in(self, run: Run) -> Knowledge:
        market, seed = run.case.full_market, (self.seed, run.index)
        if self._is_shared:
            return OnlyBattery(partial(self._new_cell, market.scenario))
        if self.knows == "own-links":
            check_size(POOL * self.relays, self.destinations)
            crowded = self.model_copy(update={"relays": POOL * self.relays})
            return OwnLinks(draw_cell(crowded, stream(seed, CELL)), market.scenario, seed)
        return AllLinks(market)

    def _draws_in(self, game: Game) -> int:
        if game.shared:
            return self.markets
        return self.draws or _default_draws(self.mechanism, game.relays)

    def _new_cell(self, scenario: str, purpose: Purpose, number: int) -> Market:
        """Bids are scored on the cells that the other commands draw."""
        if purpose == Purpose.SCORING:
            return self._market(scenario, (self.seed, number))
        return self._market(scenario, (self.seed, number, GAME, purpose))

    def _market(self, scenario: str, seed: Seed) -> Market:
        return draw_cell(self, stream(seed, CELL)).market(scenario)


EXPERIMENT = Equilibrium
