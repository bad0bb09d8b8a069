"""The settings of `simulate`, and one replication of its game."""

from collections.abc import Iterable, Iterator
from typing import Annotated, NamedTuple, Self

from pydantic import Field, PlainValidator, model_validator

from agents.lineup import lineup, players_in
from agents.model import RelayModel, Round
from agents.strategies import DEFAULT_LINEUP, STRATEGIES
from experiments.base.experiment import Sink
from experiments.base.records import Row, gather
from experiments.base.repeated import RepeatedGames
from experiments.base.result import Result
from experiments.base.settings import Markets, Rounds
from experiments.base.sources import MarketSource, Run
from experiments.kinds.simulate.ledger import Ledger, rounds_a_point
from experiments.kinds.simulate.records import (
    SimulationKey,
    SimulationRecord,
    SimulationTally,
    along,
)
from mechanisms.support.plugins import Plugin


class Turn(NamedTuple):
    """A row of rounds.csv."""

    round: int
    relay: str
    strategy: str
    battery: float
    valuation: float | None
    bid: float | None
    destination: str | None
    payment: float
    utility: float


class Simulation(RepeatedGames):
    command = "simulate"
    record = SimulationRecord

    markets: Markets = Field(4, description="Independent replications, each on a new cell.")
    strategy: Annotated[tuple[Plugin, ...], STRATEGIES, PlainValidator(players_in)] = Field(
        (),
        description="name@count, in relay order; the rest are truthful. Those without a count "
        "share the relays left. Default: all built-ins but rationing.",
    )
    rounds: Rounds = Field(500, description="Rounds in a replication.")
    hindsight_steps: int = Field(
        8,
        ge=0,
        le=64,
        description="Fixed bids compared in hindsight, to each doubling from 1/8 to 8 times the "
        "valuation. Lower it for your own mechanism, which clears again for each.",
    )
    history: int = Field(
        1, ge=0, description="Replications whose every round goes to the results folder."
    )

    @model_validator(mode="after")
    def _strategies_fit(self) -> Self:
        for source in self.sources:
            self._seated(self.relays_in(source))
        return self

    def records_a_run(self, source: MarketSource) -> int:
        seated = self._seated(self.relays_in(source))
        return len({strategy.label for strategy in seated})

    def stream_name(self, index: int) -> str | None:
        if index >= self.history:
            return None
        return f"rounds-{index}.csv" if index else "rounds.csv"

    def compute(self, index: int, sink: Sink | None = None) -> Iterator[SimulationRecord]:
        runs = list(self.runs(index))
        label_columns = list(runs[0].labels) if len(runs) > 1 else []
        if sink:
            sink([[*Turn._fields, *label_columns]])
        for run in runs:
            with run.naming_links():
                yield from self._replicate(run, sink, [run.labels[c] for c in label_columns])

    def summarise(self, records: Iterable[SimulationRecord]) -> Result:
        lines: list[Row] = []
        curves: list[Row] = []
        learned: list[Row] = []
        series: list[Row] = []
        for key, tally in gather(records, SimulationTally).items():
            auction = tally.last.labels
            labels = auction | {"strategy": tally.last.strategy}
            lines.append(labels | {"rounds": self.rounds} | tally.line())
            curves += along("round", tally.curve, labels)
            learned += along("battery", tally.learned, labels)
            if key.strategy == 0:  # the network's series is the same for all
                series += along("round", tally.series, auction)
        return Result.of(self.command, lines, curves=curves, learned=learned, series=series)

    def _replicate(
        self, run: Run, sink: Sink | None, labels: list[str]
    ) -> Iterator[SimulationRecord]:
        strategies = self._seated(run.case.market.relays)
        model = self._model(run, strategies)
        ledger = Ledger(model, self.rounds, self.hindsight_steps)
        for _ in range(self.rounds):
            played = model.play()
            ledger.add(played)
            if sink:
                sink([*turn, *labels] for turn in _turns(run, strategies, played))
        for position, own in enumerate(ledger.strategies()):
            if self.batteries == "drained":
                label = own["strategy"]
                own["lifetime_gain"] = self._lifetime_gain(run, strategies, label, ledger)
                own |= ledger.draining(label)
            key = SimulationKey(*run.key, strategy=position)
            yield SimulationRecord(
                key=key, **run.place, replication=run.index, **own, **ledger.network()
            )

    def _seated(self, relays: int) -> list[Plugin]:
        """Each relay's strategy."""
        if self.strategy:
            return lineup(self.strategy, relays)
        names = DEFAULT_LINEUP[:relays]
        return lineup([STRATEGIES.load(name) for name in names], relays)

    def _model(self, run: Run, strategies: list[Plugin]) -> RelayModel:
        return self.model_of(run, strategies, rounds_a_point(self.rounds))

    def _lifetime_gain(
        self, run: Run, strategies: list[Plugin], label: str, ledger: Ledger
    ) -> float:
        """One player's profit over the whole game, less that of the same game played truthfully.

        Regret takes each round's battery as given. This lets the battery follow the bids.
        """
        if label == "truthful":
            return 0.0
        seats = [i for i, strategy in enumerate(strategies) if strategy.label == label]
        relay = seats[run.index % len(seats)]
        replay = strategies.copy()
        replay[relay] = STRATEGIES.load("truthful")
        model = self._model(run, replay)
        truthful_profit = sum(model.play().utility[relay] for _ in range(self.rounds))
        return float(ledger.total.utility[relay] - truthful_profit)


def _turns(run: Run, strategies: list[Plugin], played: Round) -> Iterator[Turn]:
    case, outcome = run.case, played.auction.outcome
    for i, strategy in enumerate(strategies):
        battery = played.batteries.item(i)
        yield Turn(
            round=played.round,
            relay=case.relay_name(i),
            strategy=strategy.label,
            battery=battery,
            valuation=played.valuations.item(i) if battery else None,
            bid=played.auction.bids.item(i) if played.active[i] else None,
            destination=case.destination_name(outcome.destination.item(i)),
            payment=outcome.payment.item(i),
            utility=played.utility.item(i),
        )


EXPERIMENT = Simulation
