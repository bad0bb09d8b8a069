"""What makes a Mesa model behave alike on Mesa 3.3 to 3.5."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import mesa


class SteadyModel(mesa.Model):
    """It is freed when dropped, numbers its agents in turn, and steps on after an exception."""

    _agents_added = 0

    def register_agent(self, agent: mesa.Agent) -> None:
        super().register_agent(agent)
        # Mesa 3.3 counts ids in this class-level dictionary, which keeps every model alive.
        getattr(mesa.Agent, "_ids", {}).pop(self, None)
        self._agents_added += 1
        agent.unique_id = self._agents_added

    def _advance_time(self, until: float) -> None:
        """In Mesa 3.5 a step is an event, which schedules the next only if it returns.

        Without a new schedule, every `step` after an exception would silently do nothing.
        """
        model: Any = self
        try:
            super()._advance_time(until)  # type: ignore[misc]
        except BaseException:
            steps = model._default_schedule
            steps.stop()
            steps.schedule = replace(steps.schedule, start=math.floor(model.time) + 1.0)
            steps.start()
            raise


class RecentValues(list[Any]):
    """The latest values of a series, indexed from its very first, as `mesa.batch_run` does.

    A value that is no longer kept reads as NaN, in a slice too.
    """

    def __init__(self, values: Iterable[Any] = (), maxlen: int | None = None) -> None:
        super().__init__(values)
        self.maxlen, self._dropped = maxlen, 0

    def append(self, value: Any) -> None:
        super().append(value)
        if self.maxlen is not None and len(self) > self.maxlen:
            del self[0]
            self._dropped += 1

    def __getitem__(self, index: Any) -> Any:
        place = range(self._dropped + len(self))[index]
        if isinstance(place, range):
            return [self[one] for one in place]
        return math.nan if place < self._dropped else super().__getitem__(place - self._dropped)

    def __reduce__(self) -> Any:
        return type(self), (list(self), self.maxlen), vars(self)
