"""`deviate`: each relay in turn plays a strategy, while the others bid as before."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from agents.dynamics import Channels, Dynamics
from agents.strategies import STRATEGIES
from agents.strategies.fixed import Scaled
from agents.strategies.learner import battery_level
from agents.strategy import learns
from agents.streams import DEVIATORS
from experiments.experiment import (
    AuctionExperiment,
    Markets,
    Rounds,
    Sink,
    Strategies,
    Trial,
    gather,
)
from experiments.result import Result, Row
from experiments.rivals import population, rivals_label
from experiments.statistics import Mean
from experiments.tolerance import MARKET, real_gain, turnover
from mechanisms.arrays import Floats
from mechanisms.case import Case
from mechanisms.errors import InputError
from mechanisms.mechanism import Payoffs, WhatIf
from mechanisms.plugins import Plugin

LADDER = (
    *(f"shading:factor={factor}" for factor in (0.25, 0.5, 0.8, 0.95)),
    "truthful",
    *(f"overbidding:factor={factor}" for factor in (1.05, 1.25, 2, 4)),
    "random",
)

Play = tuple[Floats, int]  # each relay's bid under a strategy, and how many were clipped
Scene = tuple[WhatIf, dict[int, Play]]  # the rivals' auction, and each strategy's play


class Deviation(AuctionExperiment):
    command = "deviate"

    markets: Markets = Field(25, description="How many cells to draw.")
    strategy: Strategies = Field(
        tuple(map(STRATEGIES.load, LADDER)),
        description="What the deviating relay plays. Repeat for several. Default: a ladder of "
        "factors from 0.25 to 4, and random.",
    )
    rivals: Strategies = Field(
        (),
        description="What all others play. Repeat for several. Default: a file's bids, or truth.",
    )
    rounds: Rounds = Field(300, description="Rounds in which learners train.")
    scored_rounds: Rounds = Field(10, description="Fresh rounds on which learners are scored.")
    channels: Channels = "fixed"

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if not self.strategy:
            raise InputError("strategy: give at least one")
        for subject in self.subjects:
            Dynamics(channels=self.channels).check(subject.case)
        return self

    def compute(self, index: int, sink: Sink | None = None) -> Iterator[Row]:
        opening: dict[tuple[int, ...], Play] = {}
        for trial in self.trials(index):
            for r, rivals in enumerate(self.rivals or [None]):
                scores: dict[int, list[Floats]] = defaultdict(list)
                clipped = {}
                for auction, plays in self._scenes(trial, r, rivals, opening):
                    honest = _consequences(auction, trial.case.valuations)
                    for s, (bids, clipped[s]) in plays.items():
                        scores[s].append(_score(auction, trial.case.valuations, honest, bids))
                for s, strategy in enumerate(self.strategy):
                    labels = {
                        "strategy": strategy.label,
                        "rivals": rivals_label(rivals, trial.case),
                    }
                    cell = self._cell(trial.case, np.mean(scores[s], axis=0))
                    yield trial.row(r, s, **labels, **cell, clipped_bids=clipped[s])

    def _scenes(
        self, trial: Trial, r: int, rivals: Plugin | None, opening: dict[tuple[int, ...], Play]
    ) -> Iterator[Scene]:
        """The rounds to score: one, unless somebody has to learn first."""
        seed, own_seed = (self.seed, trial.index), (self.seed, trial.index, DEVIATORS)
        rivals_learn = rivals is not None and learns(rivals.value)
        trained = {s: p for s, p in enumerate(self.strategy) if rivals_learn or learns(p.value)}

        def first_play(strategy: Plugin | None, seed: tuple[int, ...], *role: int) -> Play:
            if role not in opening:  # an opening bid is the same in every auction on a cell
                model = population(trial, strategy, seed)
                opening[role] = model.collect_bids(), model.clipped_bids
            return opening[role]

        if rest := {s: p for s, p in enumerate(self.strategy) if s not in trained}:
            bids, _ = first_play(rivals, seed, 0, r)
            auction = trial.mechanism.value.what_if(trial.case.market, bids)
            yield auction, {s: first_play(p, own_seed, 1, s) for s, p in rest.items()}
        if trained:
            others = population(trial, rivals, seed, self.channels)
            deviators = {s: population(trial, p, own_seed) for s, p in trained.items()}
            for number in range(self.rounds + self.scored_rounds):
                if number == self.rounds:
                    for model in (others, *deviators.values()):
                        model.agents.do("freeze")
                played = others.play()
                plays = {s: (m.rehearse(played), m.clipped_bids) for s, m in deviators.items()}
                if number >= self.rounds:
                    yield played.auction, plays

    def _cell(self, case: Case, score: Floats) -> Row:
        gain, bs_change = score[:, case.alive]
        levels: dict[int, list[float]] = defaultdict(lambda: [0, 0.0, 0])
        for battery, own in zip(case.batteries[case.alive].tolist(), gain.tolist(), strict=True):
            tally = levels[battery_level(battery)]
            tally[:] = tally[0] + 1, tally[1] + own, tally[2] + (own > 0)
        row = {
            "live_relays": len(gain),
            "total_gain": float(gain.sum()),
            "max_gain": max(gain.tolist(), default=0.0),
            "profitable": int((gain > 0).sum()),
            "total_bs_change": float(bs_change.sum()),
            "_levels": [[level, *tally] for level, tally in levels.items()],
        }
        if self.files:
            row["_relays"] = [
                {"relay": i, "relay_name": case.relay_name(i), "gain": own, "bs_change": change}
                for i, (own, change) in enumerate(score.T.tolist())
            ]
        return row

    def summarise(self, rows: Iterable[Row]) -> Result:
        tallies = gather(rows, _Tally)
        lines, by_battery = [], []
        for key, tally in tallies.items():
            strategy = self.strategy[key[3]]
            labels = self.labels(key) | {"strategy": strategy.label, "rivals": tally.last["rivals"]}
            factor = strategy.value.factor if isinstance(strategy.value, Scaled) else None
            lines.append(labels | {"factor": factor} | tally.line())
            by_battery += [labels | level for level in tally.by_battery()]
        return Result.of(self.command, lines, by_battery=by_battery)


def _score(
    auction: WhatIf, valuations: Floats, honest: tuple[Payoffs, Floats], bids: Floats
) -> Floats:
    """Two rows: each relay's gain from its bid, and the change in the BS's utility."""
    lying, bs_utility = _consequences(auction, bids)
    scale, change = turnover(auction), bs_utility - honest[1]
    change[np.abs(change) <= MARKET * scale] = 0
    return np.array([real_gain(lying, honest[0], valuations, scale), change])


def _consequences(auction: WhatIf, bids: Floats) -> tuple[Payoffs, Floats]:
    """Each relay's payoff and the BS's utility, if that relay alone moved to its own bid."""
    market, everyone = auction.market, np.arange(len(bids))
    payoffs = Payoffs.of(market, auction.outcome)
    bs_utility = np.full(len(bids), market.bs_utility(auction.outcome))
    for i, outcome in enumerate(auction.outcomes(everyone, bids)):
        if outcome is not auction.outcome:
            payoffs.put(i, Payoffs.of(market, outcome).take(i))
            bs_utility[i] = market.bs_utility(outcome)
    return payoffs, bs_utility


class _Tally:
    def __init__(self) -> None:
        self.gain, self.profitable, self.bs_change = Mean(), Mean(), Mean()
        self.levels: dict[int, tuple[Mean, Mean]] = defaultdict(lambda: (Mean(), Mean()))
        self.max_gain, self.markets, self.clipped = -np.inf, 0, 0

    def add(self, row: Row) -> None:
        self.last = row
        self.gain.add(row["total_gain"], row["live_relays"])
        self.profitable.add(row["profitable"], row["live_relays"])
        self.bs_change.add(row["total_bs_change"], row["live_relays"])
        self.max_gain = max(self.max_gain, row["max_gain"])
        self.markets += 1
        self.clipped += row["clipped_bids"]
        for level, relays, gain, profitable in row["_levels"]:
            self.levels[level][0].add(gain, relays)
            self.levels[level][1].add(profitable, relays)

    def line(self) -> Row:
        return {
            "markets": self.markets,
            "mean_gain": self.gain.value,
            "ci95": self.gain.interval,
            "max_gain": self.max_gain,
            "profitable_share": self.profitable.value,
            **self.bs_change.named("bs_change"),
            "clipped_bids": self.clipped,
        } | ({"relays": self.last["_relays"]} if "_relays" in self.last else {})

    def by_battery(self) -> Iterator[Row]:
        for level, (gain, profitable) in sorted(self.levels.items()):
            yield {
                "battery": level / 10,
                "mean_gain": gain.value,
                "ci95": gain.interval,
                "profitable_share": profitable.value,
            }
