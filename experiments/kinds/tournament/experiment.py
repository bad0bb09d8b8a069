"""The settings of `tournament`, and the rotation of its entrants through the seats."""

import math
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field

from agents.strategies import DEFAULT_LINEUP, STRATEGIES
from agents.streams import SEATS, stream
from experiments.base.experiment import Sink
from experiments.base.records import gather
from experiments.base.repeated import RepeatedGames
from experiments.base.result import Result
from experiments.base.rivals import gain_over_truth
from experiments.base.settings import Markets, Rounds, several
from experiments.base.sources import MarketSource, Run, have_menus
from experiments.base.statistics import few_cells_notes
from experiments.kinds.tournament.leaderboard import EntrantRecord, Leaderboard
from mechanisms.support.arrays import Floats, Ints
from mechanisms.support.errors import InputWarning
from mechanisms.support.labels import identity_of
from mechanisms.support.plugins import Plugin

_CELLS, _SLOW_CELLS = 12, 3


def _entrants(named: tuple[Plugin, ...]) -> tuple[Plugin, ...]:
    """In the order of their names, so that the order of the arguments changes nothing."""
    if len(named) < 2:
        taken = [strategy.label for strategy in named]
        named += tuple(STRATEGIES.load(name) for name in DEFAULT_LINEUP if name not in taken)
    return tuple(sorted(named, key=lambda strategy: strategy.label))


def _default_cells(settings: dict[str, Any]) -> int:
    return _CELLS if have_menus(settings.get("mechanism", ())) else _SLOW_CELLS


@dataclass
class _Seats:
    """Entrant x seat: totals over the rounds."""

    gain: Floats
    utility: Floats
    #: A sum of the bids, each round with its own weight, by which twins are recognised.
    trace: Floats


class Tournament(RepeatedGames):
    command = "tournament"
    record = EntrantRecord

    markets: Markets = Field(
        default_factory=_default_cells,
        description=f"Independent replications, each on a new cell. For your own mechanism, "
        f"{_SLOW_CELLS}.",
    )
    strategy: Annotated[
        tuple[Plugin, ...], STRATEGIES, several(STRATEGIES.load), AfterValidator(_entrants)
    ] = Field(
        (),
        validate_default=True,
        description="An entrant. A single one plays against the built-ins, which are the default.",
    )
    rounds: Rounds = Field(200, description="Rounds in each seating.")

    def records_a_run(self, source: MarketSource) -> int:
        return len(self.strategy)

    def compute(self, index: int, sink: Sink | None = None) -> Iterator[EntrantRecord]:
        for run in self.runs(index):
            with run.naming_links():
                yield from self._records(run, self._rotate(run))

    def summarise(self, records: Iterable[EntrantRecord]) -> Result:
        for note in few_cells_notes(self.markets, on_files=bool(self.files)):
            warnings.warn(note.removesuffix("."), InputWarning, stacklevel=1)
        tallies = gather(records, Leaderboard).values()
        return Result.of(self.command, [line for tally in tallies for line in tally.lines()])

    def _rotate(self, run: Run) -> _Seats:
        """Every seating has the same channels, batteries and random streams."""
        entrants, relays = len(self.strategy), run.case.market.relays
        # Who sits beside whom is drawn anew for each replication.
        rng = stream(run.seed, SEATS)
        order, places = rng.permutation(entrants), rng.permutation(relays)
        seats = _Seats(*np.zeros((3, entrants, relays)))
        for turn in range(entrants):
            self._play_seating(run, order[(places + turn) % entrants], seats)
        return seats

    def _play_seating(self, run: Run, seated: Ints, seats: _Seats) -> None:
        model = self.model_of(run, [self.strategy[n] for n in seated], series_rounds=1)
        own = seated, np.arange(len(seated))
        for _ in range(self.rounds):
            played = model.play()
            seats.gain[own] += gain_over_truth(played)
            seats.utility[own] += played.utility
            seats.trace[own] += played.auction.bids * (2 + math.sin(played.round))

    def _records(self, run: Run, seats: _Seats) -> Iterator[EntrantRecord]:
        """Copies, and entrants that bid alike in every seat, differ by luck: they share a score."""
        identities = [identity_of(entrant) for entrant in self.strategy]
        for own, name in enumerate(_distinct_names(self.strategy)):
            copies = np.array([identity == identities[own] for identity in identities])
            twins = copies | (seats.trace == seats.trace[own]).all(axis=1)
            profit = float(seats.utility[twins].mean())
            yield EntrantRecord(
                key=run.key,
                **run.place,
                replication=run.index,
                strategy=name,
                mean_gain=float(seats.gain[twins].mean()) / self.rounds,
                mean_utility=profit / self.rounds,
                **({"lifetime_profit": profit} if self.batteries == "drained" else {}),
            )


def _distinct_names(entrants: Iterable[Plugin]) -> Iterator[str]:
    seen: Counter[str] = Counter()
    for entrant in entrants:
        seen[entrant.label] += 1
        copies = seen[entrant.label]
        yield entrant.label if copies == 1 else f"{entrant.label} ({copies})"


EXPERIMENT = Tournament
