"""Dates and times of day written as text."""

import calendar
import re
from collections.abc import Callable
from contextlib import suppress
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from simulator.support.errors import shorten
from simulator.traces.values.numbers import BadValue, matches
from simulator.traces.values.repeated_hour import LocalClock

_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_FILLER = re.compile(r"(mon|tue|wed|thu|fri|sat|sun)[a-z]*|st|nd|rd|th|of|at")
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "jst": 9}
_ZONE_HOURS |= {"edt": -4, "est": -5, "mdt": -6, "mst": -7, "pdt": -7, "pst": -8}
_REWRITES = [
    (r"^\[(.*)\]$", r"\1"),
    (r"^(\d{4})(\d\d)(\d\d)[t _-]?(\d\d):?(\d\d):?(\d\d)", r"\1-\2-\3 \4:\5:\6"),
    (r"^(\d{4})(\d\d)(\d\d)[t _-]?(\d\d):?(\d\d)(\D|$)", r"\1-\2-\3 \4:\5\6"),
    (r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3"),
    (r"^([a-z ]+\d+) (\d+:\d+:\d+)(.*) (\d{4})$", r"\1 \4 \2\3"),  # as C's asctime writes them
    (r" (\d{1,2})\.(\d\d)\.(\d\d)$", r" \1:\2:\3"),
    (r"^([^:]+)$", r"\1 0:00"),
]
_PARTS = (
    r"^(?:(?P<date>.*?)(?:[t:_]|,? +))??(?P<hour>\d{1,2}):(?P<minute>\d\d)"
    r"(?::(?P<second>\d\d(?:[.,]\d+)?))?[\s\x{202f}]*(?P<half>[ap]\.?m\.?)?\s*(?P<zone>.*)$"
)
_CLF = r"^\d\d/[a-z]{3}/\d{4}:\d\d:\d\d:\d\d [-+]\d{4}$"
_CLF_PARTS = {
    "date": (0, 11),
    "hour": (12, 14),
    "minute": (15, 17),
    "second": (18, 20),
    "half": (20, 20),
    "zone": (21, 26),
}


class DateParser:
    """Learns whether the day or the month comes first from the first dates that show it."""

    def __init__(self, day_first: bool | None, timezone: str | None, pattern: str | None) -> None:
        self.day_first, self.timezone, self.pattern = day_first, timezone, pattern
        self.undated = False
        self.local = LocalClock(timezone) if timezone else None
        self._first_offset = 0.0

    def learn_style(self, text: pa.Array) -> None:
        """Learns from the first values whether they lack a date, and which zone they name."""
        values = [value.lower() for value in text.to_pylist() if ":" in value]
        self.undated = bool(values) and all(re.fullmatch(r"[\d:.,]+ ?([ap]m)?", v) for v in values)
        zone = re.search(r":\d\d(?:[.,]\d+)? ?([-+a-z][^\]]*)", values[0]) if values else None
        self._first_offset = float(np.nan_to_num(_zone_offset(zone[1]))) if zone else 0.0

    def __call__(self, text: pa.Array) -> np.ndarray:
        """Seconds since 1970 in UTC, with NaN for what is no time."""
        if self.pattern is None:
            for zone in (None, "UTC"):  # Arrow reads ISO 8601 fast
                with suppress(pa.ArrowException):
                    text[:1].cast(pa.timestamp("us", zone))  # A failure is slow for each value.
                    return self.from_timestamps(text.cast(pa.timestamp("us", zone)))
        encoded = text.dictionary_encode()
        rows = encoded.indices.to_numpy()
        try:
            parse = self._by_parts if self.pattern is None else self._by_pattern
            return parse(encoded.dictionary)[rows]
        except BadValue as error:
            raise BadValue(int(np.argmax(rows == error.row)), str(error)) from None

    def from_scenario(self, text: str) -> float:
        """Reads a date that the user typed. Without a zone, it is in that of the trace."""
        values = pa.array([text])
        seconds = float(DateParser(self.day_first, self.timezone, None)(values)[0])
        zoned = DateParser(self.day_first, "Etc/GMT-1", None)(values)[0] == seconds
        return seconds if zoned or self.timezone else seconds - self._first_offset

    def from_timestamps(self, column: pa.Array) -> np.ndarray:
        micros = column.cast(pa.timestamp("us", column.type.tz), safe=False).cast(pa.int64())
        seconds = micros.to_numpy(zero_copy_only=False) / 1e6
        return seconds if column.type.tz else self._from_local(seconds)

    def _from_local(self, seconds: np.ndarray) -> np.ndarray:
        return self.local.to_utc(seconds) if self.local else seconds

    def _by_pattern(self, text: pa.Array) -> np.ndarray:
        import pandas as pd

        values = text.to_pylist()
        try:
            parsed = pd.to_datetime(values, format=self.pattern, errors="coerce", utc=True)
        except (ValueError, re.error) as error:
            raise BadValue(0, f"workload.time_format is not valid ({error}). Correct it.") from None
        seconds = (parsed - pd.Timestamp(0, tz="UTC")).total_seconds().to_numpy()
        return seconds if "%z" in str(self.pattern).lower() else self._from_local(seconds)

    def _by_parts(self, original: pa.Array) -> np.ndarray:
        parts = _parts(pc.utf8_lower(original))

        def each(name: str, read: Callable[[str], object]) -> np.ndarray:
            encoded = parts[name].fill_null("?").dictionary_encode()
            values = [read(value) for value in encoded.dictionary.to_pylist()]
            return np.array(values, dtype=float)[encoded.indices.to_numpy()]

        def number(name: str) -> np.ndarray:
            digits = pc.replace_substring(pc.utf8_lpad(parts[name], 1, "0"), ",", ".")
            return digits.cast(pa.float64()).to_numpy(zero_copy_only=False)

        _refuse_if_year_could_lead(parts["date"], original)
        hour, minute, second = number("hour"), number("minute"), number("second")
        half = each("half", lambda value: {"a": 0, "p": 12}.get(value[:1], np.nan))
        clock = np.where(np.isnan(half), hour, hour % 12 + half) * 3600 + minute * 60 + second
        clock[(hour > 24) | (minute > 59) | (second >= 61)] = np.nan
        local = self._choose_order(each("date", _midnights).reshape(-1, 2), original) + clock
        unzoned = each("zone", lambda value: value == "").astype(bool)
        seconds = local - each("zone", _zone_offset)
        seconds[unzoned] = self._from_local(local[unzoned])
        return seconds

    def _choose_order(self, midnights: np.ndarray, text: pa.Array) -> np.ndarray:
        """`midnights` has each date read with the day first, and with the month first."""
        if self.day_first is None:
            by_day, by_month = np.isnan(midnights).sum(axis=0)
            differ = np.abs(midnights[:, 0] - midnights[:, 1]) > 0
            if by_day != by_month:
                self.day_first = bool(by_day < by_month)
            elif differ.any():
                row = int(differ.argmax())
                raise BadValue(
                    row,
                    f"in {shorten(text[row].as_py())} either the day or the month could come "
                    "first. Set workload.day_first to true or false.",
                )
        return midnights[:, 0 if self.day_first is not False else 1]


def _parts(text: pa.Array) -> dict[str, pa.Array]:
    """The groups of `_PARTS`. Capturing is slow, so the dates of access logs are cut by place."""
    if matches(text, _CLF).all():
        return {name: pc.utf8_slice_codeunits(text, *span) for name, span in _CLF_PARTS.items()}
    for pattern, replacement in _REWRITES:
        text = pc.replace_substring_regex(text, pattern, replacement)
    groups = pc.extract_regex(text, _PARTS)
    return dict(zip((group.name for group in groups.type), groups.flatten(), strict=True))


def _refuse_if_year_could_lead(dates: pa.Array, text: pa.Array) -> None:
    distinct = dates.drop_null().unique().to_pylist()
    short = [re.fullmatch(r"(\d\d)\D\d\d?\D(\d\d?)", date) for date in distinct]
    firsts, lasts = ({date[part] for date in short if date} for part in (1, 2))
    if len(lasts) > len(firsts):
        raise BadValue(
            0,
            f"in {shorten(text[0].as_py())} the year could come first or last. Set "
            'workload.time_format, such as "%y-%m-%d %H:%M".',
        )


def _midnights(text: str) -> tuple[float, float]:
    if not text:
        return 0.0, 0.0
    words = [word for word in re.findall(r"[a-z]+|\d+", text) if not _FILLER.fullmatch(word)]
    named = [word for word in words if word[:3] in _MONTHS]
    digits = [word for word in words if word.isdigit()]
    if len(words) != 3 or len(named) + len(digits) != 3 or len(named) > 1:
        return np.nan, np.nan
    if named:
        year, day = digits if len(digits[0]) == 4 else digits[::-1]
        return (_midnight(year, _MONTHS.index(named[0][:3]) + 1, int(day)),) * 2
    first, second, third = digits
    if len(first) == 4:
        return (_midnight(first, int(second), int(third)),) * 2
    by_day = _midnight(third, int(second), int(first))
    # Dates with dots always start with the day.
    return by_day, by_day if "." in text else _midnight(third, int(first), int(second))


def _midnight(year: str, month: int, day: int) -> float:
    century = 0 if len(year) != 2 else 1900 if int(year) > 68 else 2000
    try:
        return float(calendar.timegm(date(century + int(year), month, day).timetuple()))
    except (ValueError, OverflowError):
        return np.nan


def _zone_offset(zone: str) -> float:
    pattern = r"(?:utc|gmt)?\s*([-+])(\d\d?):?(\d\d)?(?:\s+[a-z()]+|\[.*\])?"
    if offset := re.fullmatch(pattern, zone):
        return int(offset[1] + "1") * (int(offset[2]) * 3600 + int(offset[3] or 0) * 60)
    return _ZONE_HOURS.get(zone, np.nan) * 3600
