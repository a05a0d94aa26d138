"""Columns of times: counts of some unit, dates as text, or typed timestamps."""

import numpy as np
import pyarrow as pa

from simulator.support.errors import shorten
from simulator.support.notes import Note
from simulator.traces.options import Source
from simulator.traces.table import Columns
from simulator.traces.values.dates import DateParser
from simulator.traces.values.numbers import BadValue, NumberParser, as_text, matches
from simulator.traces.values.time_units import SECONDS_IN, tick_origin, unit_of

_DAY = r"^(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])"
_HOUR = r"([01]\d|2[0-3])"


class TimeParser:
    """Settles how times are written on the first rows, and reads all later ones the same way."""

    def __init__(self, source: Source) -> None:
        self.unit: str | None = source.time_unit
        self._unit_given = source.time_unit is not None
        self._unit_fixed = self._unit_given
        self._tick_origin: int | None = None
        self.dates = DateParser(source.day_first, source.timezone, source.time_format)
        self._numbers = NumberParser(source.decimal, point_is_decimal=True)
        self._as_dates: bool | None = True if source.time_format else None

    def start_file(self, unit: str | None, day_first: bool | None = None) -> None:
        """A file may write dates where the last wrote numbers. The arguments are its format's."""
        if self.dates.day_first is None:
            self.dates.day_first = day_first
        if unit and not self._unit_given:
            self.unit = unit
        self._unit_fixed = self._unit_given or unit is not None
        self._as_dates = True if self.dates.pattern else None

    def __call__(self, column: pa.Array, name: str) -> np.ndarray:
        """Returns the column as seconds, with NaN for what is no time."""
        if pa.types.is_date(column.type):
            column = column.cast(pa.timestamp("s"))
        if pa.types.is_timestamp(column.type):
            return self.dates.from_timestamps(column)
        if pa.types.is_duration(column.type):
            ticks = column.cast(pa.int64()).to_numpy(zero_copy_only=False)
            return ticks * SECONDS_IN[column.type.unit]
        if self._as_dates is None and self._unit_fixed and pa.types.is_integer(column.type):
            self._as_dates = False
        if self._as_dates is None:
            self._as_dates = self._holds_dates(as_text(column[:2000]))
            if self._as_dates:
                self.dates.learn_style(as_text(column[:20]))
        if self._as_dates:
            return self.dates(as_text(column))
        values = self._numbers(column)
        self.unit = self.unit or unit_of(values, name)
        if self.unit == "ticks" and self._tick_origin is None:
            self._tick_origin = tick_origin(values)
        return self.in_seconds(values)

    def in_seconds(self, values: np.ndarray) -> np.ndarray:
        scale = SECONDS_IN[self.unit or "s"]
        if self.unit == "ticks":
            values = values - (self._tick_origin or 0)
        return values * scale if scale >= 1 else values / round(1 / scale)

    def depends_on_order(self, time: np.ndarray | None) -> bool:
        """Whether some of these times are clear only from the rows around them."""
        local = self.dates.local
        return time is not None and (self.dates.undated or bool(local and local.repeats_in(time)))

    def resolve_repeated_hour(self, files: list[Columns]) -> list[Note]:
        """Corrects, in each file's columns, the times that only the whole trace makes clear."""
        return self.dates.local.resolve_repeated_hour(files) if self.dates.local else []

    def describe(self) -> str:
        if self._as_dates is False or (self._as_dates is None and self.unit):
            return f"numbers, unit {self.unit}"
        order = {True: ", day first", False: ", month first", None: ""}[self.dates.day_first]
        return f"dates{order}"

    def _holds_dates(self, text: pa.Array) -> bool:
        numeric = matches(text, r"^[-+]?\d[\d.,']*([eE][-+]?\d+)?$|^\d{1,3}(\D\d{3})+$")
        numeric &= ~matches(text, r"^\d\d?\.\d\d?\.\d+$|^\d{4}\.\d\d\.\d\d$")
        filled = matches(text, r"\d").sum()
        if 2 * numeric.sum() < filled:
            return True
        if self._unit_given or not filled:
            return False
        if matches(text, rf"{_DAY}{_HOUR}$").sum() == filled:
            raise BadValue(
                0,
                f"{shorten(text[0].as_py())} could be seconds or a date with an hour. Set "
                'workload.time_unit = "s" or workload.time_format = "%Y%m%d%H".',
            )
        return bool(matches(text, rf"{_DAY}({_HOUR}([0-5]\d){{1,2}})?$").sum() >= 0.9 * filled)
