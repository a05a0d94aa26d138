"""What `workload.start` and `workload.end` mean on a trace's own clock."""

from contextlib import suppress

import numpy as np

from simulator.support.errors import InputError, shorten
from simulator.support.units import parse_duration
from simulator.traces.options import Slotting
from simulator.traces.values.numbers import BadValue
from simulator.traces.values.times import TimeParser

Interval = tuple[float, float]
"""The start is included and the end is not. One that is not set is infinite."""

UNLIMITED: Interval = (-np.inf, np.inf)


def slot_interval(options: Slotting) -> Interval:
    def read(value: float | str | None, unset: float) -> float:
        if isinstance(value, str) or (value or 0) % 1:
            raise InputError("it has a slot column, so start and end are slot numbers. Give one.")
        return unset if value is None else value

    return read(options.start, UNLIMITED[0]), read(options.end, UNLIMITED[1])


def time_interval(options: Slotting, clock: TimeParser, earliest: float | None) -> Interval:
    """Reads start and end as seconds. `earliest` is the trace's first time, if it has times.

    A number is on the trace's own clock. Text is a date, or a duration after `earliest`.
    """

    def read(value: float | str | None, unset: float) -> float:
        if value is None:
            return unset
        if not isinstance(value, str):
            return float(clock.in_seconds(np.array(value)))
        if earliest is None:
            raise InputError("it has no times, so start and end are row numbers. Give one.")
        if value.strip()[-1:].isalpha():
            with suppress(ValueError):
                return earliest + parse_duration(value)
        try:
            seconds = clock.dates.from_scenario(value.strip())
        except BadValue as error:
            raise InputError(f"workload.start or end: {error}") from None
        if np.isnan(seconds):
            raise InputError(
                f"cannot read {shorten(value)} as workload.start or end. Write a date such as "
                '"2024-03-01 18:00", a duration such as "2h", or a number without quotes.'
            )
        return seconds

    return read(options.start, UNLIMITED[0]), read(options.end, UNLIMITED[1])
