"""The settings of `deviate`, and the rounds in which its strategies are played."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple, Self

from pydantic import Field, model_validator

from agents.dynamics import Channels, Dynamics
from agents.strategies import STRATEGIES
from agents.strategies.fixed import Scaled
from agents.strategy import learns
from agents.streams import DEVIATORS, Seed
from experiments.base.experiment import Sink
from experiments.base.records import Row, gather
from experiments.base.result import Result
from experiments.base.rivals import any_learns, population, rivals_label
from experiments.base.settings import Markets, Mixes, Rounds, Strategies
from experiments.base.sources import AuctionExperiment, MarketSource, Run
from experiments.kinds.deviate.records import DeviationKey, DeviationRecord, DeviationTally
from experiments.kinds.deviate.scoring import Score, gain_by_level, mean_score, score
from mechanisms.interface.mechanism import WhatIf
from mechanisms.markets.case import Case
from mechanisms.support.arrays import Floats
from mechanisms.support.errors import SettingError
from mechanisms.support.plugins import Plugin

LADDER = (
    *(f"shading:factor={factor}" for factor in (0.25, 0.5, 0.8, 0.95)),
    "truthful",
    *(f"overbidding:factor={factor}" for factor in (1.05, 1.25, 2, 4)),
    "random",
)


class BidProfile(NamedTuple):
    """Each relay's bid under one strategy, and how many bids were clipped so far."""

    bids: Floats
    clipped_bids: int


class ScoredRound(NamedTuple):
    """A round to score: the rivals' auction, and the play of each strategy, by its position."""

    auction: WhatIf
    plays: dict[int, BidProfile]


class _Openings:
    """First bids, which no mechanism changes. A built-in's are the same in every scenario too."""

    def __init__(self) -> None:
        self._plays: dict[tuple[int, Seed, int | None], BidProfile] = {}

    def of(self, run: Run, strategy: Plugin | None, seed: Seed) -> BidProfile:
        reads_links = strategy is not None and not strategy.built_in
        key = id(strategy), seed, run.key.source if reads_links else None
        if key not in self._plays:
            model = population(run, strategy, seed)
            self._plays[key] = BidProfile(model.collect_bids(), model.clipped_bids)
        return self._plays[key]


class Deviation(AuctionExperiment):
    command = "deviate"
    record = DeviationRecord

    markets: Markets = Field(25, description="How many cells to draw.")
    strategy: Strategies = Field(
        tuple(map(STRATEGIES.load, LADDER)),
        description="What the deviating relay plays. Default: a ladder of factors from 0.25 to 4, "
        "and random.",
    )
    rivals: Mixes = Field(
        (),
        description="What the others play: a strategy, or a mix such as hedge@3,random@5. "
        "Default: a file's bids, or truth.",
    )
    rounds: Rounds = Field(300, description="Rounds in which learners train.")
    scored_rounds: Rounds = Field(
        10, description="Fresh rounds on which learners and randomised mechanisms are scored."
    )
    channels: Channels = "fixed"

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if not self.strategy:
            raise SettingError("strategy: give at least one")
        for source in self.sources:
            Dynamics(channels=self.channels).check_against(source.case)
        return self

    def records_a_run(self, source: MarketSource) -> int:
        return len(self.strategy) * max(len(self.rivals), 1)

    def compute(self, index: int, sink: Sink | None = None) -> Iterator[DeviationRecord]:
        openings = _Openings()
        for run in self.runs(index):
            for position, rivals in enumerate(self.rivals or [None]):
                with run.naming_links():
                    yield from self._against(run, position, rivals, openings)

    def summarise(self, records: Iterable[DeviationRecord]) -> Result:
        lines, by_battery = [], []
        for key, tally in gather(records, DeviationTally).items():
            strategy = self.strategy[key.strategy].value
            factor = strategy.factor if isinstance(strategy, Scaled) else None
            lines.append(tally.labels | {"factor": factor} | tally.line())
            by_battery += [tally.labels | level for level in tally.by_battery()]
        return Result.of(self.command, lines, by_battery=by_battery)

    def _against(
        self, run: Run, rivals_position: int, rivals: Plugin | None, openings: _Openings
    ) -> Iterator[DeviationRecord]:
        """A record for each strategy."""
        case = run.case
        scores: dict[int, list[Score]] = defaultdict(list)
        clipped_bids = {}
        for scored in self._scored_rounds(run, rivals, openings):
            honest = scored.auction.consequences(case.valuations)
            for position, play in scored.plays.items():
                scores[position].append(score(scored.auction, case.valuations, honest, play.bids))
                clipped_bids[position] = play.clipped_bids
        for position, strategy in enumerate(self.strategy):
            mean = mean_score(scores[position])
            gain = mean.gain[case.alive]
            yield DeviationRecord(
                key=DeviationKey(*run.key, rivals=rivals_position, strategy=position),
                **run.place,
                strategy=strategy.label,
                rivals=rivals_label(rivals, case),
                live_relays=len(gain),
                total_gain=float(gain.sum()),
                max_gain=max(gain.tolist(), default=0.0),
                profitable=int((gain > 0).sum()),
                total_bs_change=float(mean.bs_change[case.alive].sum()),
                clipped_bids=clipped_bids[position],
                truthful_utility=float(mean.truthful_utility[case.alive].sum()),
                levels=gain_by_level(case, mean.gain),
                relays=_score_by_relay(case, mean) if self.files else None,
            )

    def _scored_rounds(
        self, run: Run, rivals: Plugin | None, openings: _Openings
    ) -> Iterator[ScoredRound]:
        """The rounds to score: one, unless somebody has to learn first or the mechanism draws."""
        seed, own_seed = run.seed, (self.seed, run.index, DEVIATORS)
        rivals_learn = rivals is not None and any_learns(rivals)
        at_once, trained = {}, {}
        for position, strategy in enumerate(self.strategy):
            if rivals_learn or learns(strategy.value):
                trained[position] = population(run, strategy, own_seed)
            else:
                at_once[position] = openings.of(run, strategy, own_seed)
        if at_once:
            bids = openings.of(run, rivals, seed).bids
            auction = run.auction(bids)
            yield ScoredRound(auction, at_once)
            if auction.stream is not None:
                for number in range(1, self.scored_rounds):
                    yield ScoredRound(run.auction(bids, number), at_once)
        if not trained:
            return
        others = population(run, rivals, seed, self.channels)
        for number in range(self.rounds + self.scored_rounds):
            if number == self.rounds:
                for model in (others, *trained.values()):
                    model.agents.do("freeze")
            played = others.play()
            plays = {
                position: BidProfile(model.train(played), model.clipped_bids)
                for position, model in trained.items()
            }
            if number >= self.rounds:
                yield ScoredRound(played.auction, plays)


def _score_by_relay(case: Case, mean: Score) -> list[Row]:
    return [
        {
            "relay": i,
            "relay_name": case.relay_name(i),
            "gain": mean.gain.item(i),
            "bs_change": mean.bs_change.item(i),
        }
        for i in range(case.market.relays)
    ]


EXPERIMENT = Deviation
