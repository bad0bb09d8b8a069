"""`simulate`: the repeated game, over independent replications."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from agents.dynamics import Dynamics
from agents.model import SERIES, RelayModel, Round
from agents.strategies import STRATEGIES
from experiments.experiment import (
    AuctionExperiment,
    Markets,
    Rounds,
    Sink,
    Subject,
    Trial,
    gather,
    several,
)
from experiments.ledger import Ledger, stretch
from experiments.lineup import lineup, players
from experiments.result import Result, Row
from experiments.statistics import Mean
from mechanisms.plugins import Plugin

HISTORY = (
    "round",
    "relay",
    "strategy",
    "battery",
    "valuation",
    "bid",
    "destination",
    "payment",
    "utility",
)
_MEANS = (
    "mean_utility",
    "regret_per_round",
    "regret_vs_truth",
    "late_utility",
    "late_regret_vs_truth",
    "late_bid_ratio",
    "bs_utility",
    "service_rate",
    "lifetime_rounds",
    "half_life_rounds",
    "outlasted",
    "lifetime_gain",
)


class Simulation(AuctionExperiment, Dynamics):
    command = "simulate"
    default_scenarios = ("constant-rate",)
    default_mechanisms = ("proposed",)
    shared_with_files = (
        *AuctionExperiment.shared_with_files,
        "markets",
        "valuation",
        "battery_distribution",
    )

    markets: Markets = Field(4, description="Independent replications, each on a new cell.")
    strategy: Annotated[tuple[Plugin, ...], several(players)] = Field(
        (),
        description="name@count, in relay order; the rest are truthful. Repeat for a mix. Those "
        "without a count share the relays left. Default: all built-ins.",
    )
    rounds: Rounds = Field(500, description="Rounds in a replication.")
    hindsight_steps: int = Field(
        8,
        ge=0,
        le=64,
        description="Fixed bids compared in hindsight, to each doubling from 1/8 to 8 times the "
        "valuation. Lower it for your own mechanism, which clears again for each.",
    )
    history: int = Field(1, ge=0, description="Replications whose every round goes to --out.")

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        for subject in self.subjects:
            self.check(subject.case)
            self._lineup(subject.case.market.relays if subject.case else self.relays)
        return self

    @property
    def units(self) -> int:
        return self.markets

    def subjects_of(self, index: int) -> list[Subject]:
        return self.subjects

    def stream_name(self, index: int) -> str | None:
        if index >= self.history:
            return None
        return f"rounds-{index}.csv" if index else "rounds.csv"

    def compute(self, index: int, sink: Sink | None = None) -> Iterator[Row]:
        trials = list(self.trials(index))
        if sink:
            sink([[*HISTORY, *(trials[0].labels if len(trials) > 1 else ())]])
        for trial in trials:
            strategies = self._lineup(trial.case.market.relays)
            model = self._model(trial, strategies)
            ledger = Ledger(model, self.rounds, self.hindsight_steps)
            for _ in range(self.rounds):
                ledger.add(played := model.play())
                if sink:
                    sink(_history(trial, strategies, played, labelled=len(trials) > 1))
            for number, row in enumerate(ledger.strategies()):
                if self.batteries == "drained":
                    row["lifetime_gain"] = self._lifetime_gain(
                        trial, strategies, row["strategy"], ledger
                    )
                yield trial.row(number, replication=index, **row, **ledger.network())

    def _lineup(self, relays: int) -> list[Plugin]:
        everything = map(STRATEGIES.load, list(STRATEGIES.built_in)[:relays])
        return lineup(self.strategy or list(everything), relays)

    def _model(self, trial: Trial, strategies: list[Plugin]) -> RelayModel:
        return RelayModel(
            trial.case,
            strategies,
            trial.mechanism,
            seed=(self.seed, trial.index),
            series_rounds=stretch(self.rounds),
            **self.settings_of(Dynamics),
        )

    def _lifetime_gain(
        self, trial: Trial, strategies: list[Plugin], label: str, ledger: Ledger
    ) -> float:
        """One player's profit over the whole game, less that of the same game played truthfully.

        Regret takes each round's battery as given. This lets the battery follow the bids.
        """
        if label == "truthful":
            return 0.0
        own = [i for i, strategy in enumerate(strategies) if strategy.label == label]
        i = own[trial.index % len(own)]
        model = self._model(
            trial, [*strategies[:i], STRATEGIES.load("truthful"), *strategies[i + 1 :]]
        )
        return float(ledger.total[0, i] - sum(model.play().utility[i] for _ in range(self.rounds)))

    def summarise(self, rows: Iterable[Row]) -> Result:
        tallies = gather(rows, _Tally)
        lines: list[Row] = []
        details: dict[str, list[Row]] = {"curves": [], "learned": [], "series": []}
        for key, tally in tallies.items():
            labels = self.labels(key) | {"strategy": tally.last["strategy"]}
            lines.append(labels | {"rounds": self.rounds} | tally.line())
            details["curves"] += [labels | point for point in _points(tally.curves, "round")]
            details["learned"] += [labels | point for point in _points(tally.learned, "battery")]
            if key[2] == 0:
                details["series"] += [self.labels(key) | p for p in _points(tally.series, "round")]
        return Result.of(self.command, lines, **details)


Points = dict[float, dict[str, Mean]]


class _Tally:
    def __init__(self) -> None:
        self.means: dict[str, Mean] = defaultdict(Mean)
        self.curves: Points = defaultdict(lambda: defaultdict(Mean))
        self.learned: Points = defaultdict(lambda: defaultdict(Mean))
        self.series: Points = defaultdict(lambda: defaultdict(Mean))
        self.replications, self.clipped, self.max_round_gain = 0, 0, -float("inf")

    def add(self, row: Row) -> None:
        self.last = row
        self.replications += 1
        self.clipped += row["clipped_bids"]
        self.max_round_gain = max(self.max_round_gain, row["max_round_gain"])
        for name in _MEANS:
            if name in row:
                self.means[name].add(row[name] or 0, row[name] is not None)
        for end, utility, regret, ratios, bids in row["_curve"]:
            self.curves[end]["utility"].add(utility)
            self.curves[end]["regret_vs_truth"].add(regret)
            self.curves[end]["bid_ratio"].add(ratios, bids)
        for level, (valuations, bids, rounds) in enumerate(row["_learned"], start=1):
            if rounds:
                self.learned[level / 10]["valuation"].add(valuations, rounds)
                self.learned[level / 10]["bid"].add(bids, rounds)
        for end, _, *values in row["_series"]:
            for name, value in zip(SERIES[1:], values, strict=True):
                self.series[end][name].add(value)

    def line(self) -> Row:
        return {
            "replications": self.replications,
            "players": self.last["players"],
            **_named(self.means),
            "max_round_gain": self.max_round_gain,
            "clipped_bids": self.clipped,
        }


def _named(means: dict[str, Mean]) -> Row:
    return {
        key: value if mean.samples else None
        for name, mean in means.items()
        for key, value in mean.named(name).items()
    }


def _points(points: Points, axis: str) -> Iterator[Row]:
    return ({axis: x} | _named(points[x]) for x in sorted(points))


def _history(
    trial: Trial, strategies: list[Plugin], played: Round, labelled: bool
) -> Iterator[list[Any]]:
    case, outcome = trial.case, played.auction.outcome
    columns = (
        played.batteries,
        played.valuations,
        played.auction.bids,
        outcome.payment,
        played.utility,
    )
    labels = list(trial.labels.values()) if labelled else []
    for i, (battery, valuation, bid, payment, utility) in enumerate(
        zip(*(c.tolist() for c in columns), strict=True)
    ):
        yield [
            played.round,
            case.relay_name(i),
            strategies[i].label,
            battery,
            valuation if battery else None,
            bid if played.active[i] else None,
            case.destination_name(outcome.destination[i]),
            payment,
            utility,
            *labels,
        ]
