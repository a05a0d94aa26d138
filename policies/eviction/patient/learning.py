"""Learning the chance that a content is the next one requested.

That chance is a weighted sum of its decayed counts (a self-exciting process), times a correction
for each pair of its traits: size, number of fetches, the gap between its last two, and its age.
Corrections find what counts cannot, such as that large contents seen once never return, or that
contents come back after a fixed time.

It is fitted as it goes by logistic regression: the content that was requested, against a few that
were not, drawn evenly on a log scale of age.
"""

from typing import Any, NamedTuple

import numpy as np

from policies.eviction.patient.features import (
    COUNT_CLASSES,
    DECAY,
    DECAY_BITS,
    DECAY_TIMES,
    GAP_CLASSES,
    OCTAVES,
    SCALES,
    SIZE_CLASSES,
    age_of,
    log_step,
)
from policies.eviction.structures.records import records, variables
from simulator import compiled

_HISTORY = 2**24
_NEGATIVES = 4
# Long traces are subsampled: after each `_SKIP_AFTER` requests, one more is skipped per example.
_SKIP_AFTER, _MOST_SKIPPED = 2**17, 32
_GOLDEN = (5**0.5 - 1) / 2

# Evidence is counted in requests. A prior is how much it takes to move a parameter, and a
# window is how much is kept before the old is forgotten.
_WEIGHT_PRIOR, _WEIGHT_WINDOW, _WINDOW = 3.0, 1000.0, 200.0
_SIZE_PRIOR, _PRIOR = 100.0, 50.0
# The correction for age alone is quick, and fades: it follows what is being requested right now.
_AGE_PRIOR, _AGE_FADING = 8.0, 0.03
_LARGEST_CORRECTION, _NEGLIGIBLE = 20.0, 1e-3


class RequestModel(NamedTuple):
    """Each parameter has a `value` and its `evidence`. Corrections are logarithms."""

    weights: np.ndarray
    by_age: np.ndarray
    by_size_and_age: np.ndarray
    by_count_and_age: np.ndarray
    by_gap_and_age: np.ndarray
    by_size_and_count: np.ndarray
    by_size_and_gap: np.ndarray
    by_count_and_gap: np.ndarray
    history: np.ndarray
    """The contents of the latest requests."""
    phase: Any


def new_model() -> RequestModel:
    def parameters(*shape: int) -> np.ndarray:
        return records(int(np.prod(shape)), value=np.float32, evidence=np.float32).reshape(shape)

    weights = parameters(SCALES)
    weights["value"] = 0.1 / DECAY_TIMES
    return RequestModel(
        weights=weights,
        by_age=parameters(OCTAVES),
        by_size_and_age=parameters(SIZE_CLASSES, OCTAVES),
        by_count_and_age=parameters(COUNT_CLASSES, OCTAVES),
        by_gap_and_age=parameters(GAP_CLASSES, OCTAVES),
        by_size_and_count=parameters(SIZE_CLASSES, COUNT_CLASSES),
        by_size_and_gap=parameters(SIZE_CLASSES, GAP_CLASSES),
        by_count_and_gap=parameters(COUNT_CLASSES, GAP_CLASSES),
        history=np.zeros(_HISTORY, np.int32),
        phase=variables(training=0.0, negative=0.0),
    )


@compiled(allocates=False)
def correction(model: RequestModel, entry: Any, octave: int) -> float:
    """Return the factor on the chance of a request, for this content at an age in this octave."""
    size, count, gap = entry.size_class, entry.count_class, entry.gap_class
    total = (
        model.by_age[octave].value
        + model.by_size_and_age[size, octave].value
        + model.by_count_and_age[count, octave].value
        + model.by_gap_and_age[gap, octave].value
        + model.by_size_and_count[size, count].value
        + model.by_size_and_gap[size, gap].value
        + model.by_count_and_gap[count, gap].value
    )
    return np.exp(np.float32(min(max(total, -_LARGEST_CORRECTION), _LARGEST_CORRECTION)))


@compiled(allocates=False)
def learn(model: RequestModel, features: np.ndarray, content: int, position: int) -> None:
    """Train on a request and on a few negative examples. Call it before `update_features`."""
    history, phase = model.history, model.phase
    # An irrational step keeps the subsampling from falling in with a period of the trace.
    phase.training += (
        1.0 if position < _SKIP_AFTER else _GOLDEN / min(position / _SKIP_AFTER, _MOST_SKIPPED)
    )
    if phase.training >= 1:
        phase.training -= 1
        reach = min(position, _HISTORY - 1)
        octaves = np.log(reach + 1.0)
        for example in range(_NEGATIVES + 1):
            sampled, age = content, age_of(features[content], position)
            if example < _NEGATIVES:
                phase.negative = (phase.negative + _GOLDEN) % 1.0
                age = int(np.exp(phase.negative * octaves))
                sampled = history[(position - age) % _HISTORY]
            entry = features[sampled]
            if entry.fetches and age_of(entry, position) == age and age <= reach:
                drawn = _NEGATIVES / ((age + 0.45) * octaves)
                _train(model, entry, age, drawn, example == _NEGATIVES)
    history[position % _HISTORY] = content


@compiled(allocates=False)
def _train(model: RequestModel, entry: Any, age: int, drawn: float, requested: bool) -> None:
    """Take a Newton step in each parameter. `drawn` is how often a negative has this age."""
    weights, counts = model.weights, entry.counts
    left, octave = DECAY[log_step(age, DECAY_BITS)], log_step(age, 0)
    intensity = 1e-30
    for scale in range(SCALES):
        intensity += weights[scale].value * counts[scale] * left[scale]
    chance = intensity * correction(model, entry, octave)
    expected = chance / (chance + drawn)
    residual = np.float32(int(requested) - expected)
    evidence = np.float32(expected * (1 - expected))

    per_intensity = np.float32(1 / intensity)
    for scale in range(SCALES):
        weight = weights[scale]
        share = weight.value * counts[scale] * left[scale] * per_intensity
        if share < _NEGLIGIBLE:
            continue
        weight.evidence += evidence * share * (share - weight.evidence * (1 / _WEIGHT_WINDOW))
        step = residual * share / (weight.evidence + _WEIGHT_PRIOR)
        weight.value = min(max(weight.value * (1 + step), 1e-15), 1e3)

    size, count, gap = entry.size_class, entry.count_class, entry.gap_class
    quick = model.by_age[octave]
    quick.value += (residual - quick.value * evidence * _AGE_FADING) / _AGE_PRIOR
    _adjust(model.by_size_and_age[size, octave], residual, evidence, _SIZE_PRIOR)
    _adjust(model.by_count_and_age[count, octave], residual, evidence, _PRIOR)
    _adjust(model.by_gap_and_age[gap, octave], residual, evidence, _PRIOR)
    _adjust(model.by_size_and_count[size, count], residual, evidence, _PRIOR)
    _adjust(model.by_size_and_gap[size, gap], residual, evidence, _SIZE_PRIOR)
    _adjust(model.by_count_and_gap[count, gap], residual, evidence, _PRIOR)


@compiled(allocates=False)
def _adjust(parameter: Any, residual: Any, evidence: Any, prior: float) -> None:
    parameter.evidence += evidence * (1 - parameter.evidence * (1 / _WINDOW))
    parameter.value += residual / (parameter.evidence + prior)
