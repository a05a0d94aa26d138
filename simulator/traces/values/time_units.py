"""The unit of times that are numbers. `plausibility` questions a guess that gives an odd date."""

import calendar
import re

import numpy as np

from simulator.traces.values.numbers import BadValue

SECONDS_IN = {"ns": 1e-9, "ticks": 1e-7, "us": 1e-6, "ms": 1e-3}
SECONDS_IN |= {"s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
# So many ticks had passed by 1970 on .NET's clock (from year 1) and on Windows' (from 1601).
_TICK_ORIGINS = (621_355_968_000_000_000, 116_444_736_000_000_000)
_EARLIEST, _LATEST = (calendar.timegm((year, 1, 1, 0, 0, 0)) for year in (1990, 2050))
_AFTER_1973 = {"ns": 1e17, "us": 1e14, "ms": 1e11}
_UNIT_NAMES = {
    "ms": r"ms(ecs?)?|millis(ec(ond)?s?)?",
    "us": r"us(ecs?)?|micros(ec(ond)?s?)?",
    "ns": r"ns(ecs?)?|nanos(ec(ond)?s?)?",
    "s": r"s(ec(ond)?s?)?",
    "min": r"min(utes)?",
    "h": r"h(ours)?",
    "d": r"d(ays)?",
}


def named_unit(name: str) -> str | None:
    """The unit that a column's name ends in, as in time_ms or timeMicros."""
    name = name.lower().replace("µ", "u").replace("μ", "u")
    for unit, spellings in _UNIT_NAMES.items():
        lead = r"[\W_]" if SECONDS_IN[unit] >= 1 else r"([\W_]|time|stamp|^ts)"
        if re.search(rf"{lead}({spellings})\W*$", name):
            return unit
    return None


def unit_of(values: np.ndarray, name: str) -> str:
    """Takes the unit from the column's name, or else picks one that gives likely dates."""
    typical, named = _typical(values), named_unit(name)
    if name.lower().endswith("msec") and _EARLIEST <= typical < _LATEST:
        return "s"  # nginx's $msec is seconds with three decimals
    if named and named != "s":
        return named
    within_a_year = 20_000 < typical < 80_000 and np.nanmax(values) - np.nanmin(values) < 400
    if within_a_year and not named and ("date" in name.lower() or np.any(_first(values) % 1)):
        raise BadValue(
            0,
            f"{typical:g} could be seconds, or days as spreadsheets count them. "
            'Set workload.time_unit to "s" or "d".',
        )
    # As nanoseconds, the ticks of .NET would all lie within months of January 1990.
    readings = [*(("ticks", origin) for origin in _TICK_ORIGINS), ("ms", 0), ("us", 0), ("ns", 0)]
    for unit, origin in readings:
        if _EARLIEST <= (typical - origin) * SECONDS_IN[unit] < _LATEST:
            return unit
    return named or next((unit for unit, least in _AFTER_1973.items() if typical >= least), "s")


def tick_origin(values: np.ndarray) -> int:
    """The ticks to take off to count from 1970. Small counts, such as uptimes, lose none."""
    return next((origin for origin in _TICK_ORIGINS if _typical(values) >= origin), 0)


def _first(values: np.ndarray) -> np.ndarray:
    return values[:2000][np.isfinite(values[:2000])]


def _typical(values: np.ndarray) -> float:
    return float(np.median(_first(values))) if len(_first(values)) else 0.0
