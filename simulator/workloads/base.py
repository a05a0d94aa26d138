"""What the built-in generators share: a horizon, content sizes and a rule for deadlines."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from simulator.model.deadlines import slack_deadlines
from simulator.model.generator import WorkloadGenerator
from simulator.model.workload import Workload
from simulator.support import limits
from simulator.support.units import Duration, Size

NonNegative = Annotated[float, Field(ge=0, allow_inf_nan=False)]
Share = Annotated[float, Field(ge=0, le=1)]
Slots = Annotated[int, Field(ge=1, le=limits.SLOTS)]


@dataclass(kw_only=True)
class Synthetic(WorkloadGenerator):
    """Each quantity has its own random stream, so a sweep over one leaves the others' draws."""

    slots: Slots = 24
    contents: Annotated[int, Field(ge=1, le=limits.CONTENTS)] = 200
    sizes: Literal["uniform", "lognormal"] = "uniform"
    size_min: Size = 1
    size_max: Size | None = None
    size_median: Size | None = None
    size_sigma: NonNegative | None = None
    deadline_slack: Share | None = None
    deadline: Duration | None = None

    def __post_init__(self) -> None:
        if self.deadline is not None and self.deadline_slack is not None:
            raise ValueError("deadline and deadline_slack are both set. Keep one")
        if self.deadline is None and self.deadline_slack is None:
            self.deadline_slack = 1.0
        if self.sizes == "uniform":
            if self.size_median is not None or self.size_sigma is not None:
                raise ValueError('size_median and size_sigma need sizes = "lognormal". Set it')
            self.size_max = 10 if self.size_max is None else self.size_max
        else:
            self.size_median = 100_000 if self.size_median is None else self.size_median
            self.size_sigma = 1.5 if self.size_sigma is None else self.size_sigma
            self.size_max = 10**12 if self.size_max is None else self.size_max
        if not 1 <= self.size_min <= self.size_max:
            raise ValueError(f"size_min must be from 1 to size_max ({self.size_max}). Change one")
        limits.check("requests", self.expected_requests(), limits.REQUESTS, "Ask for fewer.")

    @abstractmethod
    def expected_requests(self) -> float:
        """The mean number of requests in a replication."""

    @abstractmethod
    def arrivals(self, rng: np.random.Generator, slot_length: float) -> tuple[np.ndarray, ...]:
        """Each request's content, and its time in slots from 0 up to `slots`."""

    def generate(self, rng: np.random.Generator, slot_length: float) -> Workload:
        for_sizes, for_arrivals, for_deadlines = rng.spawn(3)
        content, when = self.arrivals(for_arrivals, slot_length)
        return self._workload(
            content, when, self._draw_sizes(for_sizes), slot_length, for_deadlines
        )

    def _workload(
        self,
        content: np.ndarray,
        when: np.ndarray,
        sizes: np.ndarray,
        slot_length: float,
        for_deadlines: np.random.Generator,
        byte_range: tuple[np.ndarray, np.ndarray] | None = None,
    ) -> Workload:
        slot = np.minimum(when.astype(np.int32) + 1, self.slots)
        time = when * slot_length
        deadline = due = None
        if self.deadline is None:
            deadline = slack_deadlines(slot, self.slots, self.deadline_slack or 0, for_deadlines)
        else:
            due = time + self.deadline
        return Workload.build(
            content=content,
            slot=slot,
            time=time,
            deadline=deadline,
            due=due,
            sizes=sizes,
            byte_range=byte_range,
            slots=self.slots,
            slot_length=slot_length,
        )

    def _draw_sizes(self, rng: np.random.Generator) -> np.ndarray:
        assert self.size_max is not None
        if self.sizes == "uniform":
            return rng.integers(self.size_min, self.size_max + 1, self.contents)
        drawn = (self.size_median or 0) * rng.lognormal(0, self.size_sigma or 0, self.contents)
        return np.clip(np.round(drawn), self.size_min, self.size_max).astype(np.int64)


@dataclass(kw_only=True)
class ZipfPopularity(Synthetic):
    """The content of rank r is asked for in proportion to r^−γ; the ranking rotates each slot."""

    zipf_exponent: NonNegative = 0.56
    drift: Annotated[int, Field(ge=0, le=limits.CONTENTS)] = 1

    def draw_contents(self, when: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        cumulative = np.cumsum(np.arange(1.0, self.contents + 1) ** -self.zipf_exponent)
        rank = np.searchsorted(cumulative, rng.random(len(when)) * cumulative[-1])
        rank += self.drift * when.astype(np.int64)
        rank %= self.contents
        return rank.astype(np.int32)
