"""Video sessions: a viewer fetches one range after another from the start, and may stop early."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from simulator.model.workload import Workload
from simulator.support import limits
from simulator.support.units import PositiveDuration, Size
from simulator.workloads.base import NonNegative, Share, ZipfPopularity

_MEDIAN_VIDEO = 100_000_000


@dataclass(kw_only=True)
class Video(ZipfPopularity):
    """Sessions start as a Poisson process. After each range, a viewer stops with `stop_chance`."""

    sizes: Literal["uniform", "lognormal"] = "lognormal"
    sessions_per_slot: NonNegative = 40.0
    segment_size: Annotated[Size, Field(ge=1)] = 2_000_000
    segment_duration: PositiveDuration = 4.0
    stop_chance: Share = 0.05

    def __post_init__(self) -> None:
        if self.sizes == "lognormal":
            self.size_median = _MEDIAN_VIDEO if self.size_median is None else self.size_median
            self.size_sigma = 0.8 if self.size_sigma is None else self.size_sigma
        if self.deadline is None and self.deadline_slack is None:
            self.deadline = self.segment_duration
        super().__post_init__()

    def expected_requests(self) -> float:
        """Each session makes at least one. Their number is known only with the sizes."""
        return self.sessions_per_slot * self.slots

    def arrivals(self, rng: np.random.Generator, slot_length: float) -> tuple[np.ndarray, ...]:
        """Those of the sessions."""
        for_count, for_times, for_contents = rng.spawn(3)
        when = for_times.random(for_count.poisson(self.expected_requests())) * self.slots
        return self.draw_contents(when, for_contents), when

    def generate(self, rng: np.random.Generator, slot_length: float) -> Workload:
        for_sizes, for_arrivals, for_deadlines, for_stops = rng.spawn(4)
        sizes, (video, begins) = (
            self._draw_sizes(for_sizes),
            self.arrivals(for_arrivals, slot_length),
        )
        step = self.segment_duration / slot_length
        ranges = np.minimum(
            -(-sizes[video] // self.segment_size), np.ceil((self.slots - begins) / step)
        )
        if self.stop_chance:
            ranges = np.minimum(ranges, for_stops.geometric(self.stop_chance, len(video)))
        limits.check("requests", ranges.sum(), limits.REQUESTS, "Ask for fewer or larger ranges.")
        ranges = ranges.astype(np.int64)
        session = np.repeat(np.arange(len(video)), ranges)
        index = np.arange(len(session)) - (ranges.cumsum() - ranges)[session]
        content, start = video[session], index * self.segment_size
        byte_range = start, np.minimum(start + self.segment_size, sizes[content])
        when = begins[session] + index * step
        return self._workload(content, when, sizes, slot_length, for_deadlines, byte_range)
