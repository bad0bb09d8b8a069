"""The line that sums up an auction's games."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from experiments.base.records import Row
from experiments.base.statistics import HeavyTailedMean, Mean
from experiments.kinds.equilibrium.convergence import convergence, regrets_of
from experiments.kinds.equilibrium.records import OF_A_RELAY, GameRecord
from experiments.kinds.equilibrium.scoring import Totals, share_of_utility, summed

_PLAYS = ("", "truthful_", "repaired_")


class GameTally:
    """Intervals are over the games, or over the batches of the only one."""

    def __init__(self) -> None:
        self.records: list[GameRecord] = []

    def add(self, record: GameRecord) -> None:
        self.records.append(record)

    @property
    def may_mislead(self) -> bool:
        """Whether it has a game from version 0.1.0 that was learned, or had its regrets pooled."""
        return any(
            record.regrets is None and (record.learned or record.knows == "links")
            for record in self.records
        )

    def line(self) -> Row:
        first = self.records[0]
        line: Row = first.labels | {"knows": first.knows, "games": len(self.records)}
        line |= {"draws": first.draws, "sitting_out": first.sitting_out}
        line["learned_games"] = sum(record.learned for record in self.records)
        line["sampled_relays"] = first.sampled_relays
        for name, mean in self._means().items():
            line |= mean.named(name)
        for name in ("truthful_gain", "regret"):
            in_sample = Mean(getattr(record, f"{name}_in_sample") for record in self.records).value
            line[f"{name}_in_sample"] = in_sample
            if interval := line[f"{name}_ci95"]:  # the best bid of all may beat the one chosen
                interval[1] += max(in_sample - line[name], 0)
        errors = self._solver_errors()
        line["payment_solver_error"] = errors["payment"]
        for name, error in errors.items():
            if interval := line[f"{name}_ci95"]:
                line[f"{name}_ci95"] = [interval[0] - error, interval[1] + error]
        if not self._total("best_welfare"):
            line |= {f"{play}efficiency": None for play in _PLAYS}
        return line | self._verdict(line) | self._indispensable() | {"bids": list(self.bids())}

    def bids(self) -> Iterator[Row]:
        for record in self.records:
            cell = {} if record.cell is None else {"cell": record.cell}
            yield from (cell | row for row in record.bids)

    def _means(self) -> dict[str, Mean]:
        first = self.records[0]
        samples = first.batches
        means: dict[str, Mean] = defaultdict(Mean)
        if len(self.records) > 1:
            samples = [summed(record.batches) for record in self.records]
            means = defaultdict(HeavyTailedMean)
        for totals in samples:
            draws = totals["draws"]
            for name in OF_A_RELAY:
                means[name].add(totals[name], draws * first.relay_count)
            for play in _PLAYS:
                means[f"{play}payment"].add(totals[f"{play}payment"], draws)
                means[f"{play}bs_utility"].add(totals[f"{play}bs_utility"], draws)
                means[f"{play}efficiency"].add(totals[f"{play}welfare"], totals["best_welfare"])
            means["payment_change"].add(totals["payment"] - totals["repaired_payment"], draws)
            means["bs_change"].add(totals["bs_utility"] - totals["repaired_bs_utility"], draws)
        return means

    def _total(self, name: str) -> float:
        return sum(batch[name] for record in self.records for batch in record.batches)

    def _solver_errors(self) -> Totals:
        """By the figure that each widens. They are a bias, so more games do not shrink them."""
        total: Totals = defaultdict(float)
        for record in self.records:
            for name, error in record.solver_error.items():
                total[name] += error
        draws, best_welfare = self._total("draws"), abs(self._total("best_welfare"))
        return {
            "payment": total["payment"] / draws,
            "payment_change": total["payment"] / draws,
            "bs_utility": total["bs_utility"] / draws,
            "bs_change": total["bs_utility"] / draws,
            "utility": total["earnings"] / (draws * self.records[0].relay_count),
            "efficiency": total["welfare"] / best_welfare if best_welfare else 0.0,
        }

    def _verdict(self, line: Row) -> Row:
        share = share_of_utility(line["regret"], line["utility"])
        games = [record.regrets for record in self.records if record.regrets is not None]
        if len(games) < len(self.records):  # only the pooled regret was saved
            in_sample = share_of_utility(line["regret_in_sample"], line["utility"])
            games = [regrets_of(np.array([share]), np.array([in_sample]))]
        return {"regret_share": share if share < np.inf else None} | convergence(games)

    def _indispensable(self) -> Row:
        """The share of relays that are indispensable, and their share of all the utility."""
        row: Row = {"indispensable_share": None, "indispensable_utility_share": None}
        if all(record.regrets is not None for record in self.records):
            relays = self._total("draws") * self.records[0].relay_count
            row["indispensable_share"] = self._total("indispensable") / relays
            if self._total("utility") > 0 and (earnings := self._total("earnings")) > 0:
                row["indispensable_utility_share"] = (
                    self._total("indispensable_earnings") / earnings
                )
        return row
