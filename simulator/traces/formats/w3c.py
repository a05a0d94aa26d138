"""The W3C extended log format, as IIS, CloudFront and many proxies write it."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from simulator.support.errors import InputError, shorten
from simulator.support.notes import Note, warning
from simulator.traces.formats.sections import LogSection, all_names, declared_fields, read_sections
from simulator.traces.formats.trace_file import FileFormat, TraceFile
from simulator.traces.formats.web_fields import as_web_log, clock_field, find_parts
from simulator.traces.table import Batch, Table
from simulator.traces.values.dates import DateParser
from simulator.traces.values.numbers import BadValue, matches

_FIELDS = re.compile(r"#\s*fields\s*:\s*([^,;|]+)$", re.IGNORECASE)
_DATE = re.compile(r"#\s*(?:start-)?date\s*:\s*(.+)", re.IGNORECASE)
_TIME_OF_DAY = r"^\d\d?:\d\d"
_CLOCK = ("date", "time")
_DAY = 86_400


def _recognises(file: TraceFile) -> bool:
    """Looks for `#Fields:` anywhere, since the file may have been cut from a longer one."""
    return any(_FIELDS.match(line) for line in file.lines)


def _open(file: TraceFile) -> Table:
    declared = declared_fields(file, partial(_directive, False))
    names = all_names(declared)
    everywhere = set.intersection(*({field.lower() for field in fields} for fields in declared))
    date, time = (clock_field(names, word) for word in _CLOCK)
    dated_above = bool(time) and (date or "").lower() not in everywhere and _has_date(file)
    if dated_above and not date:
        names.append(date := "date")
    parts = find_parts(names)
    notes = _check_partial_fields(parts, declared)
    absent = {parts[p][0]: v for p, v in [("method", "GET"), ("status", "200")] if p in parts}

    def batches(wanted: list[int], numeric: set[int]) -> Iterator[Batch]:
        dating = dated_above and names.index(str(date)) in wanted
        clock = [names.index(str(name)) for name in (date, time)] if dating else []
        columns = {at: names[at] for at in [*wanted, *clock]}
        runs = read_sections(file, partial(_directive, dating), columns, absent)
        return _dated(file, runs, *clock) if dating else (batch for _, batch in runs)

    return as_web_log(Table("w3c", names, batches, notes=notes), parts)


def _directive(with_dates: bool, section: LogSection, line: str) -> LogSection:
    if fields := _FIELDS.match(line):
        return replace(section, fields=tuple(fields[1].split()))
    if with_dates and (date := _DATE.match(line)):
        return replace(section, date=date[1].strip())
    return section


def _has_date(file: TraceFile) -> bool:
    return any(_DATE.match(line) for line in file.lines)


def _check_partial_fields(
    parts: dict[str, list[str]], declared: list[tuple[str, ...]]
) -> list[Note]:
    """Warns of the parts that only some sections have, and drops such a host from `parts`."""
    lowered = [{field.lower() for field in fields} for fields in declared]
    gaps = []

    def lacking(*names: str) -> bool:
        return any(fields.isdisjoint(name.lower() for name in names) for fields in lowered)

    if hosts := parts.pop("host", []):
        if steady := [name for name in hosts if not lacking(name)]:
            parts["host"] = steady
        else:
            gaps.append((hosts[0], "equal paths on different sites count as one content"))
    for part, effect in [
        ("query", "a URL is known by its path alone where it is missing"),
        ("method", "the other rows count as GET"),
        ("status", "the other rows count as served"),
        ("size", "the other rows take their content's size from these, or else 1"),
    ]:
        whole_uri = parts.get("target", [])[:1] if part == "query" else []
        whole_uri = [name for name in whole_uri if name.lower().endswith("uri")]
        if part in parts and lacking(parts[part][0], *whole_uri):
            gaps.append((parts[part][0], effect))
    return [warning(f"only some #Fields lines have {name}, so {effect}") for name, effect in gaps]


def _dated(
    file: TraceFile, runs: Iterator[tuple[LogSection, Batch]], date: int, time: int
) -> Iterator[Batch]:
    """Rows without a date have that of `#Date`, and a day more for each midnight since."""
    stated, latest = "", np.nan
    for section, batch in runs:
        if section.date != stated:
            stated, latest = section.date, _stated_date(file, section.date)
        undated = pc.equal(batch.columns[date], "")
        if undated.true_count and stated:
            text = batch.columns[time]
            text = pc.if_else(matches(text, _TIME_OF_DAY + r"[\d:.]*$"), text, "")
            seconds = DateParser(None, None, None)(text)
            seconds[pc.equal(text, "").to_numpy(zero_copy_only=False)] = np.nan
            known = np.isfinite(seconds)
            steps = np.diff(seconds[known], prepend=latest % _DAY)
            # Rows around midnight may be a little out of order, and step back over it.
            midnights = (steps < -_DAY / 2).astype(int) - (steps > _DAY - 600)
            days = np.full(len(seconds), latest // _DAY)
            days[known] += np.maximum(np.cumsum(midnights), -1)
            if known.any():
                latest = days[known][-1] * _DAY + seconds[known][-1]
            dates = pa.array(days.astype(np.int32)).cast(pa.date32()).cast(pa.string())
            batch.columns[date] = pc.if_else(undated, dates, batch.columns[date])
        yield batch


def _stated_date(file: TraceFile, text: str) -> float:
    """Reads a `#Date` as seconds since 1970. Its zone is ignored, since the rows have none."""
    try:
        clock = re.sub(r"(:\d\d)\s*(Z|[A-Z]{3,4}|[-+]\d\d:?\d\d)$", r"\1", text)
        seconds = float(DateParser(None, None, None)(pa.array([clock]))[0])
    except BadValue:
        seconds = np.nan
    if np.isnan(seconds):
        raise InputError(
            f"{file.path}: cannot read #Date: {shorten(text)}. Write it as 2024-03-01 08:00:00."
        )
    return seconds


W3C = FileFormat("w3c", _recognises, _open)
