"""How long a reply stays fresh in a shared cache, by RFC 9111 or by a column of TTLs."""

import re
from contextlib import suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from functools import partial
from math import isnan, nan
from typing import NamedTuple
from urllib.parse import unquote

import numpy as np
import pyarrow as pa

from simulator.support.units import parse_duration
from simulator.traces.values.distinct import read_distinct
from simulator.traces.values.time_units import SECONDS_IN, named_unit

_TOKEN = r"[\w!#$%&'*+.^`|~-]+"
_DIRECTIVE = re.compile(rf'({_TOKEN})(?:=(?:({_TOKEN})|"((?:[^"\\]|\\.)*)"))?\s*(?:,[\s,]*|$)')
_KNOWN = re.compile(
    r"max-age|s-maxage|no-(cache|store|transform)|private|public|immutable|stale-|-revalidate"
)
_LONGEST = 2**31  # RFC 9111, section 1.2.2, caps a number of seconds here.
_EARLIEST_DATE = 1e8  # A clock that shows less does not count from 1970.


class LifetimeCell(NamedTuple):
    """What one cell says."""

    seconds: float = nan
    expires: float = nan
    uncacheable: bool = False
    serves_stale: bool = False
    broken: bool = False


_CELL = np.dtype(list(LifetimeCell.__annotations__.items()))


class Lifetimes(NamedTuple):
    """Each array has an entry for each row."""

    seconds: np.ndarray
    """It is NaN if no cell gives a lifetime."""
    uncacheable: np.ndarray
    serves_stale: np.ndarray
    """Marks the replies with stale-while-revalidate."""
    undated: np.ndarray
    """Marks the replies whose Expires is of no use, as there is no date to count from."""
    broken: list[np.ndarray]
    """For each column, the rows whose cell is malformed."""


def read_lifetimes(columns: list[pa.Array], names: list[str], time: np.ndarray) -> Lifetimes:
    """The first column that gives a lifetime wins. Expires counts from Date, or else `time`."""
    cells = [
        read_distinct(column, partial(read_cell, name=name), _CELL)
        for column, name in zip(columns, names, strict=True)
    ]
    is_date = [
        len(names) > 1 and bool(re.search(r"(?<!expiry.)date\W*$", n.lower())) for n in names
    ]
    now = np.where(time > _EARLIEST_DATE, np.floor(time), nan)
    for date in (cell["expires"] for cell, dated in zip(cells, is_date, strict=True) if dated):
        now = np.where(np.isnan(date), now, date)
    seconds = np.full(len(time), nan)
    uncacheable, serves_stale, expiring = np.zeros((3, len(time)), bool)
    for cell in (cell for cell, dated in zip(cells, is_date, strict=True) if not dated):
        own = np.fmax(cell["seconds"], np.maximum(cell["expires"] - now, 0))
        seconds = np.where(np.isnan(seconds), own, seconds)
        uncacheable |= cell["uncacheable"]
        serves_stale |= cell["serves_stale"]
        expiring |= ~np.isnan(cell["expires"])
    undated = expiring & np.isnan(seconds)
    return Lifetimes(seconds, uncacheable, serves_stale, undated, [c["broken"] for c in cells])


def read_cell(text: str, name: str) -> LifetimeCell:
    """Reads a Cache-Control, a date, a number or a duration. `name` is that of the column."""
    if not text:
        return LifetimeCell()
    text = re.sub(r"(?<=[\w,])\+(?!\d+$)", " ", unquote(text))  # W3C logs escape their spaces.
    if re.search(r"expires\W*$", name, re.IGNORECASE):
        # By section 5.3, what is no date, such as 0 or -1, has already expired.
        moment = float(text) if re.fullmatch(r"[0-9]{10}(\.[0-9]*)?", text) else _moment(text)
        return LifetimeCell(seconds=0) if isnan(moment) else LifetimeCell(expires=moment)
    if re.search(r"control\W*$", name, re.IGNORECASE) or _KNOWN.search(text.lower()):
        return _cache_control(text.lower())
    with suppress(ValueError):
        seconds = float(text) * SECONDS_IN[named_unit(name) or "s"]
        return LifetimeCell(seconds if seconds >= 0 else nan)
    with suppress(ValueError, OverflowError):
        if (seconds := parse_duration(text)) >= 0:
            return LifetimeCell(seconds)
    return (
        LifetimeCell(broken=True)
        if isnan(moment := _moment(text))
        else LifetimeCell(expires=moment)
    )


def _cache_control(text: str) -> LifetimeCell:
    """By section 4.2.1, the first of two equal directives holds, and the strictest of others."""
    directives: dict[str, str | None] = {}
    text, at = text.lstrip(", "), 0
    while at < len(text):
        if not (found := _DIRECTIVE.match(text, at)):
            return LifetimeCell(broken=True)
        directives.setdefault(found[1], found[2] or found[3])
        at = found.end()
    ages = [directives[name] or "" for name in ("s-maxage", "max-age") if name in directives]
    if not all(re.fullmatch("[0-9]+", age) for age in ages):
        return LifetimeCell(broken=True)
    # With an argument, private and no-cache are about the header fields that it lists.
    bare = {name for name, argument in directives.items() if not argument}
    seconds = 0 if "no-cache" in bare else min(float(ages[0]), _LONGEST) if ages else nan
    uncacheable = "no-store" in directives or "private" in bare
    return LifetimeCell(seconds, nan, uncacheable, "stale-while-revalidate" in directives)


def _moment(text: str) -> float:
    for parse in (parsedate_to_datetime, datetime.fromisoformat):
        with suppress(ValueError, OverflowError):
            moment = parse(text)
            return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    return nan
