"""What each request needs and is sent, and how its reply may be kept: the model's `WEB_FACTS`."""

from collections.abc import Sequence

import numpy as np

from simulator.support.notes import Note, warning
from simulator.traces.building.slotting import KeptRequests
from simulator.traces.building.whole_sizes import WholeSizes, is_whole_reply, reply_column
from simulator.traces.rows.missed_sizes import neighbours
from simulator.traces.rows.replies import NOT_MODIFIED, PARTIAL
from simulator.traces.table import Columns
from simulator.traces.values.byte_ranges import Span

_MATTERS = 0.01
"""What concerns a smaller share of the requests gets a note, and no warning."""


def byte_facts(
    rows: KeptRequests, content: np.ndarray, whole: WholeSizes, further: Sequence[Sequence[Span]]
) -> Columns:
    """The ranges and the bytes sent. It marks the parts of unknown contents as uncacheable."""
    columns, size = rows.columns, np.maximum(whole.size, 1)[content]
    facts, needed = _ranges(columns, size, further) if "stop" in columns else ({}, size)
    status, logged = reply_column(columns, "status"), columns["sent"]
    # Headers are no part of a content, and a cache could not save them.
    sent = np.where(logged > 0, np.minimum(logged, needed), needed) * ~reply_column(
        columns, "unsent"
    )
    if np.any(sent != needed):
        facts["sent"] = sent

    unplaced = (status == PARTIAL) & (reply_column(columns, "stop") == 0)
    unknown = unplaced & ~whole.is_known[content]
    for what, marked in [
        ("replies with status 304, which were sent no bytes", status == NOT_MODIFIED),
        ("requests for a range of their content", needed < size),
        (
            "replies with status 206 but no range, taken to need the whole content",
            unplaced ^ unknown,
        ),
        (
            "replies shorter than their content, whose size is taken at its largest (with "
            "workload.versions, a new size is a new version)",
            is_whole_reply(columns) & (sent > 0) & (sent < size),
        ),
        (
            "requests of size 0 or none, taken at their content's size",
            (logged == 0) & (columns["whole"] == 0) & (sent == size),
        ),
        (
            "contents known only in parts, taken to end at the highest byte asked for",
            ~whole.is_known & (whole.size > 0),
        ),
        ("contents that never have a size, taken as 1", whole.size == 0),
    ]:
        rows.count(what, np.count_nonzero(marked))
    unsized = content[(status == NOT_MODIFIED) & (whole.size == 0)[content]]
    if len(unsized):
        text = (
            f"{len(np.unique(unsized)):,} contents appear only with status 304 and no size, so "
            "their fetches count as 1 byte each. Log the origin's Content-Length."
        )
        rows.notes.append(Note(text, is_warning=len(unsized) >= _MATTERS * len(content)))
    placed = (status == PARTIAL) & ~unplaced
    if count := np.count_nonzero(placed & ~whole.is_known[content]):
        rows.notes.append(
            warning(
                f"{count:,} replies with status 206 are parts of contents whose whole size is not "
                "logged, so fetching these may cost more than is shown. Log Content-Range."
            )
        )
    if count := np.count_nonzero(unknown):
        columns["uncacheable"] = unknown | reply_column(columns, "uncacheable")
        rows.notes.append(
            warning(
                f"{count:,} replies with status 206 have neither a range nor a whole size, so they "
                "count as uncacheable. Log Range or Content-Range, or set workload.columns.range."
            )
        )
    return facts


def _ranges(
    columns: Columns, size: np.ndarray, further: Sequence[Sequence[Span]]
) -> tuple[Columns, np.ndarray]:
    """The ranges within each request's `size`, and how many bytes it needs."""
    start = np.where(columns["start"] < 0, np.maximum(size + columns["start"], 0), columns["start"])
    stop = np.where(columns["stop"] > 0, np.minimum(columns["stop"], size), size)
    needed, more = stop - start, None
    for row in np.flatnonzero(columns["more"]).tolist():
        asked = [(int(start[row]), int(stop[row])), *further[columns["more"][row]]]
        spans = _merged(asked, int(size[row]))
        (start[row], stop[row]), needed[row] = spans[0], sum(end - begin for begin, end in spans)
        if len(spans) > 1:
            more = np.full(len(size), None, object) if more is None else more
            more[row] = tuple(spans[1:])
    facts = {"start": start, "stop": stop} if np.any(needed < size) else {}
    return facts | ({} if more is None else {"more_ranges": more}), needed


def _merged(asked: list[Span], size: int) -> list[Span]:
    """The ranges in order and apart from each other, without those that lie beyond the end."""
    spans: list[Span] = []
    for start, stop in sorted((max(a + size, 0) if a < 0 else a, min(b, size)) for a, b in asked):
        if spans and start <= spans[-1][1]:
            spans[-1] = spans[-1][0], max(spans[-1][1], stop)
        elif start < stop:
            spans.append((start, stop))
    return spans


def logged_facts(columns: Columns) -> Columns:
    """What the real server did. It is there for comparison, and no simulation reads it."""
    names = columns.keys() & {"logged_hit", "duration"}
    return {name: columns[name] for name in sorted(names) if np.any(columns[name] >= 0)}


def keeping_facts(
    rows: KeptRequests, content: np.ndarray, contents: int
) -> tuple[Columns, np.ndarray | None]:
    """The facts on how replies may be kept, and each content's longest lifetime."""
    columns, facts, longest = rows.columns, {}, None
    uncacheable = reply_column(columns, "uncacheable")
    if "uncacheable" in columns and uncacheable.any():
        facts["uncacheable"] = uncacheable
        rows.count("uncacheable replies, which are neither kept nor shared", uncacheable.sum())
    if "lifetime" in columns:
        lifetime = np.where(uncacheable, np.nan, columns["lifetime"])
        longest = np.full(contents, np.nan)
        np.fmax.at(longest, content, lifetime)
        if np.any(lifetime < longest[content]):
            facts["lifetime"] = lifetime
        if given := np.count_nonzero(~np.isnan(longest)):
            rows.notes.append(
                Note(f"contents with a lifetime in the trace: {given:,} of {contents:,}")
            )
        else:
            longest = None
    if "validator" in columns:
        # A reply that lacks its validator is no sign of a change.
        order = np.argsort(columns["time"], kind="stable")
        earlier, later = neighbours(content[order], columns["validator"][order])
        validator, any_one = np.empty(len(content), np.int32), np.zeros(contents, np.int32)
        validator[order] = np.where(earlier > 0, earlier, later)
        any_one[content] = validator
        if np.any(validator != any_one[content]):
            facts["validator"] = validator
    return facts, longest
