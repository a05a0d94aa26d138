"""An example of a SimPy process of your own."""

from collections import deque
from collections.abc import Generator, Sequence

import numpy as np
import simpy

from simulator import Duration, Process, Run, StationControl


class Restart(Process):
    """Empties every cache at the time `at`, and measures how long the hit ratio takes to return.

    The caches have recovered once the hit ratio of the last `window` seconds reaches `share` of
    what it was before the restart. So no recovery is shorter than `window`.
    """

    def __init__(self, at: Duration, window: Duration = 60, share: float = 0.9) -> None:
        if window <= 0:
            raise ValueError("window must be longer than 0 s")
        self.at, self.window, self.share = at, window, share
        self.recovery: float | None = None

    def run(
        self, env: simpy.Environment, stations: Sequence[StationControl], rng: np.random.Generator
    ) -> Generator[simpy.Event, None, None]:
        def counts() -> np.ndarray:
            """The hits and the requests so far. A parent's requests are not the users'."""
            cells = [station for station in stations if station.name != "parent"]
            return np.sum([(cell.hits, cell.requests) for cell in cells], axis=0)

        # The first half of the time before the restart is left to warm the caches.
        yield env.timeout(self.at / 2)
        warm = counts()
        yield env.timeout(self.at / 2)
        hits, requests = counts() - warm
        target = self.share * hits / max(requests, 1)

        for station in stations:
            station.empty()

        steps = 6
        samples = deque([counts()], maxlen=steps + 1)
        while self.recovery is None:
            yield env.timeout(self.window / steps)
            samples.append(counts())
            hits, requests = samples[-1] - samples[0]
            if len(samples) > steps and hits > target * requests:
                self.recovery = env.now - self.at

    def collect(self, run: Run) -> dict[str, float | None]:
        """The column stays empty if the run ended first."""
        return {"recovery_seconds": self.recovery}
