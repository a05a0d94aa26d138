"""deadline_aware: learn the demand, and hold what gains most from a place in the cache."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from policies.online.deadline_aware.estimate import DemandEstimate
from policies.online.deadline_aware.optimal_stopping import look_ahead
from policies.online.deadline_aware.ranking import Ranking
from policies.online.deadline_aware.traffic import TrafficMeans
from simulator import SlotPolicy, SlotView, compiled

# Rents carry over from slot to slot, so a few steps keep them current.
_RENT_STEPS = np.geomspace(0.1, 0.01, 6)
# Evicting early gains nothing while there is room, whatever the estimates say.
_KEEP_BONUS = 0.01
# Planning pays where a few slots' requests would fill the cache. Its rents need many contents
# in each slot, unless the run is too short for a long memory to do better.
_CROWDED_TURNOVER, _CROWDED_CONTENTS, _SHORT_RUN = 2.5, 50, 48
# Planning does not pay if nearly all deadlines lie beyond its horizon.
_MOST_DISTANT, _HORIZON = 0.95, 24
# Switching between planning and ranking loses the demand estimate, so it should be rare.
_HYSTERESIS = 1.25


@dataclass
class DeadlineAware(SlotPolicy):
    """Our online policy: it learns demand, and delays a load until it serves many at once."""

    horizon: Annotated[int, Field(ge=1, le=200)] = _HORIZON

    def update(self, view: SlotView) -> np.ndarray:
        if view.slot == 1:
            self._traffic = TrafficMeans(len(view.sizes), max(self.horizon, _HORIZON))
            self._ranking = Ranking(len(view.sizes), view.slots, self._traffic)
            self._planning, self._outdated = False, np.zeros(len(view.sizes), bool)
            self._stale_from = np.zeros(len(view.sizes), np.int32)
        if view.fresh_slots is None:
            return self._choose(view, view.held)
        # Keeping a stale copy costs a load, so it has to earn its place as if it were not cached.
        chosen = self._choose(view, view.held[self._stale_from[view.held] > view.slot])
        loaded = chosen[~view.cached[chosen] | (self._stale_from[chosen] <= view.slot)]
        self._stale_from[loaded] = view.slot + view.fresh_slots[loaded]
        return chosen

    def _choose(self, view: SlotView, held: np.ndarray) -> np.ndarray:
        """Return the contents to hold in this slot, if those `held` can stay at no cost."""
        self._outdated[view.outdated] = True
        self._traffic.learn(view)
        self._ranking.hawkes.learn(view)
        if not len(view.pending) and not len(view.arrivals) and not self._planning:
            return held
        was_planning, self._planning = self._planning, self._is_crowded(view)
        if self._planning and not was_planning:
            self._estimate, self._rents = DemandEstimate(), np.zeros(self.horizon)
        gains = self._planned_gains if self._planning else self._ranking.gains
        contents, gain = gains(view, held)
        worthwhile = gain > 1e-12
        if view.fresh_slots is not None:
            worthwhile &= view.fresh_slots[contents] > 0
        if (outdated := self._outdated[contents]).any():
            worthwhile &= ~outdated | np.isin(contents, view.pending.content)
        contents, gain = contents[worthwhile], gain[worthwhile]
        if (sizes := view.sizes[contents]).sum() <= view.capacity:
            return contents
        order = np.argsort(-gain, kind="stable")
        return contents[order[_first_fit(sizes[order], view.capacity)]]

    def _is_crowded(self, view: SlotView) -> bool:
        """Return True to plan the next slots, or False to rank contents by their long-run rates."""
        traffic, leeway = self._traffic, _HYSTERESIS if self._planning else 1
        return (
            traffic.turnover(view.capacity) < _CROWDED_TURNOVER * leeway
            and (
                view.slots <= _SHORT_RUN or traffic.contents_per_slot() * leeway > _CROWDED_CONTENTS
            )
            and traffic.distant < _MOST_DISTANT
        )

    def _planned_gains(self, view: SlotView, held: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the active contents, and each one's gain per size unit if held in this slot."""
        ahead = min(self.horizon, view.slots - view.slot + 1)
        seen, level, due = self._expected(view, ahead)
        cached = np.isin(seen, held, assume_unique=True, kind="sort")
        group_of, groups, windows = _grouped(view, seen, cached, level, len(due), ahead)

        rents = self._rents[:ahead]
        for step in _RENT_STEPS:
            gain, taken = look_ahead(due, groups, windows, rents, min(view.lookahead, ahead))
            excess = np.clip(3 * (taken - view.capacity) / (taken + view.capacity + 1), -1, 1)
            rents[:] = np.maximum(0, rents + step * (rents + 0.5) * excess)
        self._rents[:-1] = self._rents[1:]

        gain = gain[group_of] + _KEEP_BONUS * cached
        return seen, np.where(gain > 1e-9, gain, 0)

    def _expected(self, view: SlotView, ahead: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the active contents, their levels, and the requests expected due at each level."""
        self._estimate.learn(view)
        seen, level, rates = self._estimate.rates()
        return seen, level, rates[:, None, None] * self._estimate.due_per_request(view, ahead)


def _grouped(
    view: SlotView, seen: np.ndarray, cached: np.ndarray, level: np.ndarray, levels: int, ahead: int
) -> tuple[np.ndarray, tuple, tuple]:
    """Group the contents that nobody waits for by level and by being cached, to plan them once."""
    pending = view.pending[view.pending.deadline < view.slot + ahead]
    waiting = np.bincount(np.searchsorted(seen, pending.content), minlength=len(seen))
    sizes, alone = view.sizes[seen], np.flatnonzero(waiting)
    group_of = 2 * level + cached
    group_of[alone] = 2 * levels + np.arange(len(alone))
    pools = np.arange(2 * levels)
    volumes = np.bincount(group_of, sizes * (sizes <= view.capacity), len(pools) + len(alone))
    groups = (
        np.append(pools // 2, level[alone]),
        volumes.astype(float),
        np.append(pools % 2 == 1, cached[alone]),
    )
    order = np.argsort(pending.content)
    windows = (
        np.append(np.zeros(len(pools) + 1, np.int64), np.cumsum(waiting[alone])),
        np.maximum(pending.slot[order] - view.slot, 0),
        pending.deadline[order] - view.slot,
    )
    return group_of, groups, windows


@compiled
def _first_fit(sizes: np.ndarray, room: int) -> np.ndarray:
    fits = np.zeros(len(sizes), np.bool_)
    for i, size in enumerate(sizes):
        fits[i] = size <= room
        room -= size * fits[i]
    return fits
