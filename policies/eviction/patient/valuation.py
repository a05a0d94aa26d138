"""What holding a content is worth: its mean chance of being requested, over the time to come.

The chance at this instant would be a poor guide. Every newcomer is likely to be asked for again at
once, and would push out a steady old content that is not so soon got back. The mean is linear in
the counts, so one table for each kind of content turns it into a dozen multiplications.
"""

from typing import Any, NamedTuple

import numpy as np

from policies.eviction.patient.features import (
    COUNT_CLASSES,
    GAP_CLASSES,
    OCTAVES,
    OLDEST,
    SCALES,
    SIZE_CLASSES,
    age_of,
    decays,
    log_step,
    step_edges,
)
from policies.eviction.patient.learning import RequestModel, correction
from policies.eviction.structures.records import variables
from simulator import compiled

_AGE_BITS = 2
_DECAY, _WIDTH = decays(_AGE_BITS), np.diff(step_edges(_AGE_BITS, OCTAVES))
# Two horizons, in units of the time in which the misses would fill the cache.
_NEAR, _FAR = 0.5, 6.0
# Tables are made anew after this many requests for each that was used, which bounds their cost.
_REQUESTS_PER_TABLE = 64


class ValueTables(NamedTuple):
    tables: np.ndarray
    """The worth of one decayed count, by kind of content, age and decay time."""
    version: np.ndarray
    """The version of each kind's table. A table that is out of date is rebuilt when next used."""
    carried: np.ndarray
    """By horizon and age: how much of the mean lies beyond that age's step."""
    means: np.ndarray
    counters: Any


def new_value_tables() -> ValueTables:
    kinds = SIZE_CLASSES * COUNT_CLASSES * GAP_CLASSES
    return ValueTables(
        tables=np.zeros((kinds, len(_WIDTH), SCALES), np.float32),
        version=np.zeros(kinds, np.int32),
        carried=np.zeros((2, len(_WIDTH)), np.float32),
        means=np.zeros((2, SCALES), np.float32),
        counters=variables(version=0, expires=0, tables_made=0, oldest_step=0),
    )


@compiled(allocates=False)
def invalidate(values: ValueTables, position: int, turnover: float) -> None:
    """Mark all tables as out of date. `turnover` is how many requests would fill the cache."""
    counters = values.counters
    lifetime = min(position // 32, max(1024, _REQUESTS_PER_TABLE * counters.tables_made))
    counters.version, counters.expires, counters.tables_made = (
        counters.version + 1,
        position + 1 + lifetime,
        0,
    )
    counters.oldest_step = log_step(min(counters.expires, OLDEST), _AGE_BITS)
    for step in range(counters.oldest_step):
        values.carried[0, step] = np.exp(-min(_WIDTH[step] / (_NEAR * turnover), 20))
        values.carried[1, step] = np.exp(-min(_WIDTH[step] / (_FAR * turnover), 20))


@compiled(allocates=False)
def worth(values: ValueTables, model: RequestModel, entry: Any, position: int) -> float:
    size, count, gap = int(entry.size_class), int(entry.count_class), int(entry.gap_class)
    kind = (size * COUNT_CLASSES + count) * GAP_CLASSES + gap
    if values.version[kind] != values.counters.version:
        values.version[kind] = values.counters.version
        _tabulate(values, model, entry, values.tables[kind])
    age_step = log_step(max(age_of(entry, position), 1), _AGE_BITS)
    row, counts = values.tables[kind, age_step], entry.counts
    first = second = third = np.float32(0)  # three sums, so that none waits for another
    for scale in range(0, SCALES, 3):
        first += counts[scale] * row[scale]
        second += counts[scale + 1] * row[scale + 1]
        third += counts[scale + 2] * row[scale + 2]
    return float(first + second + third)


@compiled(allocates=False)
def _tabulate(values: ValueTables, model: RequestModel, entry: Any, table: np.ndarray) -> None:
    """From the oldest age back, each mean is that age's chance blended with the mean after it."""
    near, far, oldest = values.means[0], values.means[1], values.counters.oldest_step
    values.counters.tables_made += 1
    octave, factor = -1, np.float32(1)
    for step in range(oldest, -1, -1):
        if step >> _AGE_BITS != octave:
            octave = step >> _AGE_BITS
            factor = np.float32(correction(model, entry, octave))
        keep_near, keep_far = values.carried[0, step], values.carried[1, step]
        for scale in range(SCALES):
            chance = factor * model.weights[scale].value * _DECAY[step, scale]
            near[scale] = chance + keep_near * (near[scale] - chance)
            far[scale] = chance + keep_far * (far[scale] - chance)
            table[step, scale] = near[scale] + far[scale]
