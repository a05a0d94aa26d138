"""What each request needs and is sent, and how its reply may be kept: the model's `WEB_FACTS`."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from simulator.support.blockwise import (
    any_of,
    in_blocks,
    joined_table,
    largest_by_group,
    latest_known,
    mapped,
    table_in_blocks,
)
from simulator.support.notes import Note, warning
from simulator.traces.building.slotting import KeptRequests
from simulator.traces.building.whole_sizes import WholeSizes, is_whole_reply, reply_column
from simulator.traces.rows.replies import NOT_MODIFIED, PARTIAL
from simulator.traces.table import Columns
from simulator.traces.values.byte_ranges import Span

_MATTERS = 0.01
"""What concerns a smaller share of the requests gets a note, and no warning."""


def byte_facts(
    rows: KeptRequests, content: np.ndarray, whole: WholeSizes, further: Sequence[Sequence[Span]]
) -> Columns:
    """The ranges and the bytes sent. It marks the parts of unknown contents as uncacheable."""
    found, unsized = Counter[str](), np.zeros(len(whole.size), bool)
    has_more = len(further) > 1

    def of_block(columns: Columns) -> Columns:
        facts, marks = _bytes_of(columns, whole, further)
        found.update({name: np.count_nonzero(marked) for name, marked in marks.items()})
        unsized[columns["content"][marks["unsized"]]] = True
        if has_more:
            facts.setdefault("more_ranges", np.full(len(columns["content"]), None, object))
        return facts

    facts = joined_table(map(of_block, table_in_blocks({**rows.columns, "content": content})))
    noted: list[tuple[str, int | np.integer]] = [
        ("replies with status 304, which were sent no bytes", found["not modified"]),
        ("requests for a range of their content", found["ranges"]),
        (
            "replies with status 206 but no range, taken to need the whole content",
            found["unplaced"],
        ),
        (
            "replies shorter than their content, whose size is taken at its largest (with "
            "workload.versions, a new size is a new version)",
            found["shorter"],
        ),
        ("requests of size 0 or none, taken at their content's size", found["no size"]),
        (
            "contents known only in parts, taken to end at the highest byte asked for",
            np.count_nonzero(~whole.is_known & (whole.size > 0)),
        ),
        ("contents that never have a size, taken as 1", np.count_nonzero(whole.size == 0)),
    ]
    for what, number in noted:
        rows.count(what, number)
    if count := found["unsized"]:
        text = (
            f"{np.count_nonzero(unsized):,} contents appear only with status 304 and no size, so "
            "their fetches count as 1 byte each. Log the origin's Content-Length."
        )
        rows.notes.append(Note(text, is_warning=bool(count >= _MATTERS * len(content))))
    if count := found["parts of unknown"]:
        rows.notes.append(
            warning(
                f"{count:,} replies with status 206 are parts of contents whose whole size is not "
                "logged, so fetching these may cost more than is shown. Log Content-Range."
            )
        )
    unknown = facts.pop("unknown")
    if count := found["unknown"]:
        passes = reply_column(rows.columns, "uncacheable")
        rows.columns["uncacheable"] = mapped(np.logical_or, unknown, passes)
        rows.notes.append(
            warning(
                f"{count:,} replies with status 206 have neither a range nor a whole size, so they "
                "count as uncacheable. Log Range or Content-Range, or set workload.columns.range."
            )
        )
    needs = {"start": "ranges", "stop": "ranges", "more_ranges": "several", "sent": "less sent"}
    return {name: column for name, column in facts.items() if found[needs[name]]}


def _bytes_of(
    columns: Columns, whole: WholeSizes, further: Sequence[Sequence[Span]]
) -> tuple[Columns, Columns]:
    """The facts of some rows, and masks of those that a note may count."""
    known_size, is_known = whole.size[columns["content"]], whole.is_known[columns["content"]]
    size = np.maximum(known_size, 1)
    facts, needed = _ranges(columns, size, further) if "stop" in columns else ({}, size)
    status, logged = reply_column(columns, "status"), columns["sent"]
    # Headers are no part of a content, and a cache could not save them.
    sent = np.where(logged > 0, np.minimum(logged, needed), needed)
    sent *= ~reply_column(columns, "unsent")
    unplaced = (status == PARTIAL) & (reply_column(columns, "stop") == 0)
    marks = {
        "less sent": sent != needed,
        "not modified": status == NOT_MODIFIED,
        "unsized": (status == NOT_MODIFIED) & (known_size == 0),
        "ranges": needed < size,
        "several": facts.get("more_ranges", size[:0]),
        "unplaced": unplaced & is_known,
        "unknown": unplaced & ~is_known,
        "parts of unknown": (status == PARTIAL) & ~unplaced & ~is_known,
        "shorter": is_whole_reply(columns) & (sent > 0) & (sent < size),
        "no size": (logged == 0) & (columns["whole"] == 0) & (sent == size),
    }
    return facts | {"sent": sent, "unknown": marks["unknown"]}, marks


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
    return {"start": start, "stop": stop} | ({} if more is None else {"more_ranges": more}), needed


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
    return {
        name: columns[name]
        for name in sorted(names)
        if any_of(lambda value: value >= 0, columns[name])
    }


def keeping_facts(
    rows: KeptRequests, content: np.ndarray, contents: int
) -> tuple[Columns, np.ndarray | None]:
    """The facts on how replies may be kept, and each content's longest lifetime.

    The rows must be in order of time.
    """
    columns, facts, given = rows.columns, {}, 0
    uncacheable = reply_column(columns, "uncacheable")
    if "uncacheable" in columns and uncacheable.any():
        facts["uncacheable"] = uncacheable
        rows.count("uncacheable replies, which are neither kept nor shared", uncacheable.sum())
    if "lifetime" in columns:
        lifetime = mapped(
            lambda no, ttl: np.where(no, np.nan, ttl), uncacheable, columns["lifetime"]
        )
        longest = np.full(contents, np.nan)
        for block in in_blocks(content, lifetime):
            np.fmax.at(longest, *block)
        if any_of(lambda own, content: own < longest[content], lifetime, content):
            facts["lifetime"] = lifetime
        if given := int(np.count_nonzero(~np.isnan(longest))):
            rows.notes.append(
                Note(f"contents with a lifetime in the trace: {given:,} of {contents:,}")
            )
    if "validator" in columns:
        # A reply that lacks its validator is no sign of a change.
        validator = latest_known(content, columns["validator"])
        highest = largest_by_group(content, validator, contents)
        if any_of(lambda own, content: own != highest[content], validator, content):
            facts["validator"] = validator
    return facts, longest if given else None
