"""Cutting contents into the pieces that a cache fetches and keeps, before the engine sees them.

To policies, planners and bounds, a piece is a content, and a client's request is one request for
each piece that it needs. A reply that may not be kept is a piece of its own, with no lifetime.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from simulator.model.instance import Instance, Pieces
from simulator.model.requests import Requests, facts_of, read_only
from simulator.model.versions import Versions
from simulator.model.workload import Workload, check_volume
from simulator.support import limits
from simulator.support.blockwise import (
    blocks,
    first_positions,
    in_blocks,
    joined,
    joined_table,
    mapped,
    picked,
    positions,
    ranks_among_distinct,
    total_of,
)
from simulator.support.spool import Spool

_WHOLE = 2**62
_PIECES_AT_ONCE = 2**19
_LARGER_CHUNK = "Set a larger cache.chunk."
_PASSED_TO_PIECES = ("uncacheable", "lifetime", "validator", "due_by_slot")
_UNCHANGED_BY_CUT = (
    *("capacity", "costs", "_freshness"),
    *("slots", "slot_length", "warmup_slots", "drain_slots"),
)


class _Spans(NamedTuple):
    """Stretches of bytes that requests need, in the order of the requests."""

    request: np.ndarray
    start: np.ndarray
    stop: np.ndarray


def cut_into_pieces(whole: Instance, chunk: int | None) -> Instance:
    """With no `chunk`, a cache fetches and keeps whole contents."""
    requests, facts = whole.requests, facts_of(whole.requests)
    if chunk is None and not facts.keys() & {"start", "sent", "uncacheable"}:
        return whole
    size, first = chunk or _WHOLE, Spool(np.int64)
    needs = joined_table(_needed_pieces(whole, size, first))
    request, index = needs["request"], needs["index"]
    # If each request needs one piece, the columns stay as they are and take no more room.
    spread = slice(None) if len(request) == len(requests) else request
    cut, passes = replace(requests, _facts=None)[spread], picked(_is_uncacheable(requests), spread)
    content, count = _number_pieces(cut.content, index, passes)
    limits.check("pieces", count, limits.CONTENTS, _LARGER_CHUNK)
    piece_of = first_positions(content, count)
    of_content, index, alone = cut.content[piece_of], index[piece_of], passes[piece_of]
    sizes = np.minimum(whole.sizes[of_content] - index * size, size)
    sizes[alone] = np.maximum(needs["sent"][piece_of[alone]], 1)
    check_volume(content, sizes, "Set cache.chunk, or give sizes in a larger unit.")

    lifetimes = None if whole.lifetimes is None else whole.lifetimes[of_content]
    if alone.any():
        lifetimes = np.where(alone, 0.0, np.inf if lifetimes is None else lifetimes)
    own = {name: picked(facts[name], spread) for name in _PASSED_TO_PIECES if name in facts}
    cut = replace(cut, content=content, _facts=own | {"sent": needs["sent"]})
    in_parts = (whole.sizes[of_content] > size) & ~alone
    first.append(np.array([len(request)]))
    starts = first.column()
    return replace(
        whole,
        requests=cut,
        sizes=sizes,
        ids=_piece_ids(whole.ids[of_content], index, in_parts),
        network=whole.network and replace(whole.network, zone=whole.network.zone[spread]),
        _versions=whole._versions and _of_pieces(whole._versions, of_content[~alone], starts),
        _lifetimes=lifetimes,
        _pieces=Pieces(whole, chunk, cut, read_only(starts[:-1]), read_only(of_content), sizes),
    )


def pieces_of(instance: Instance) -> Pieces | None:
    """None if it was not cut. One whose requests were replaced since has plain contents, too."""
    pieces = instance._pieces
    return pieces if pieces and pieces.requests is instance.requests else None


def uncut(instance: Instance) -> Instance:
    """The instance as the clients see it."""
    if (pieces := pieces_of(instance)) is None:
        return instance
    return replace(pieces.whole, **{name: getattr(instance, name) for name in _UNCHANGED_BY_CUT})


def sent_volumes(workload: Workload) -> np.ndarray:
    """For each request, the volume that its client was sent."""
    if "sent" in (facts := facts_of(workload.requests)):
        return facts["sent"]
    requests = workload.requests
    return joined(_sent(requests[part], workload.sizes) for part in blocks(len(requests)))


def _sent(requests: Requests, sizes: np.ndarray) -> np.ndarray:
    if "start" not in (facts := facts_of(requests)) or "sent" in facts:
        return facts["sent"] if "sent" in facts else sizes[requests.content]
    request, start, stop = _spans(requests, sizes)
    sent = np.zeros(len(requests), np.int64)
    np.add.at(sent, request, stop - start)
    return sent


def unsent_volume(instance: Instance, of_uncacheable: bool = False) -> int:
    """By how much the pieces that the counted requests need exceed what these are sent."""
    counted = instance.counted
    if "sent" not in (facts := facts_of(counted)):
        return 0
    which = _is_uncacheable(counted) if of_uncacheable else np.broadcast_to(True, len(counted))
    columns = counted.content, facts["sent"], which
    return total_of(lambda own, sent, which: (instance.sizes[own] - sent) * which, *columns)


def cost_above_clients(instance: Instance) -> float:
    """Planners and bounds charge for serving whole pieces. Clients are charged this much less."""
    # A piece takes at least one size unit, but an empty reply that is passed on costs nothing.
    return instance.costs.total(unsent_volume(instance), unsent_volume(instance, True))


def expires(instance: Instance) -> bool:
    """Whether any content has a lifetime. Replies that may not be kept do not count."""
    return uncut(instance).lifetimes is not None


def count_pieces(workload: Workload, chunk: int) -> int:
    """How many requests for pieces there will be. Too many are refused before they take room."""
    total, most = 0, np.zeros(len(workload.sizes), np.int64)
    for part in blocks(len(workload.requests)):
        spans = _cacheable_spans(requests := workload.requests[part], workload.sizes)
        np.maximum.at(most, requests.content[spans.request], counts := _piece_counts(spans, chunk))
        total += int(counts.sum())
    limits.check("pieces", most.sum(), limits.CONTENTS, _LARGER_CHUNK)
    limits.check("requests for pieces", total, limits.STREAMED_REQUESTS, _LARGER_CHUNK)
    return total


def _is_uncacheable(requests: Requests) -> np.ndarray:
    return facts_of(requests).get("uncacheable", np.broadcast_to(False, len(requests)))


def _spans(requests: Requests, sizes: np.ndarray) -> _Spans:
    facts, request = facts_of(requests), np.arange(len(requests))
    if "start" not in facts:
        return _Spans(request, np.zeros_like(request), sizes[requests.content])
    spans = np.array([request, facts["start"], facts["stop"]])
    if (more := facts.get("more_ranges")) is not None:
        rows = [(at, *pair) for at in np.flatnonzero(more.astype(bool)) for pair in more[at]]
        spans = np.hstack([spans, np.array(rows, np.int64).reshape(-1, 3).T])
        spans = spans[:, np.argsort(spans[0], kind="stable")]
    return _Spans(*spans)


def _cacheable_spans(requests: Requests, sizes: np.ndarray) -> _Spans:
    """A reply that may not be kept is never cut, so it stands here for one first byte."""
    request, start, stop = _spans(requests, sizes)
    passes = _is_uncacheable(requests)[request]
    return _Spans(request, np.where(passes, 0, start), np.where(passes, 1, stop))


def _piece_counts(spans: _Spans, chunk: int) -> np.ndarray:
    counts = (spans.stop - 1) // chunk - spans.start // chunk + 1
    limits.check("pieces", counts.max(initial=0), limits.CONTENTS, _LARGER_CHUNK)
    return counts


def _needed_pieces(whole: Workload, chunk: int, first: Spool) -> Iterator[dict[str, np.ndarray]]:
    """For each request of a piece: the client's request, the piece's index, and what it is sent.

    It adds to `first` the position at which each client's requests for pieces begin.
    """
    parts, made = list(blocks(len(whole.requests)))[::-1], 0
    while parts:
        part = parts.pop()
        requests = whole.requests[part]
        spans = _cacheable_spans(requests, whole.sizes)
        counts = _piece_counts(spans, chunk)
        if counts.sum() > _PIECES_AT_ONCE and len(requests) > 1:
            middle = part.start + len(requests) // 2
            parts += [slice(middle, part.stop), slice(part.start, middle)]
            continue
        sent = _sent(requests, whole.sizes)
        if counts.sum() == len(requests):
            request, index, starts = spans.request, spans.start // chunk, spans.request
        else:
            request, index, needed = _pieces_of_spans(spans, counts, chunk, len(requests))
            starts = np.searchsorted(request, np.arange(len(requests) + 1))
            sent = _shares_of_sent(sent, request, needed, starts)
        first.append(made + starts[: len(requests)])
        made += len(request)
        yield {"request": part.start + request, "index": index, "sent": sent}


def _pieces_of_spans(
    spans: _Spans, counts: np.ndarray, chunk: int, requests: int
) -> tuple[np.ndarray, ...]:
    """For each request of a piece: the client's request, the piece's index, the volume needed."""
    request, start, stop = (np.repeat(column, counts) for column in spans)
    index = start // chunk + np.arange(len(request)) - np.repeat(counts.cumsum() - counts, counts)
    needed = np.minimum(stop - index * chunk, chunk) - np.maximum(start - index * chunk, 0)
    if len(counts) == requests:
        return request, index, needed
    # Several ranges of one request may need the same piece.
    order = np.lexsort((index, request))
    request, index = request[order], index[order]
    new = np.flatnonzero((np.diff(request, prepend=-1) != 0) | (np.diff(index, prepend=-1) != 0))
    return request[new], index[new], np.add.reduceat(needed[order], new)


def _number_pieces(
    content: np.ndarray, index: np.ndarray, passes: np.ndarray
) -> tuple[np.ndarray, int]:
    """Each request's piece, and the number of pieces. Those that may not be kept come last."""
    key = content
    if highest := index.max(initial=0):
        index = ranks_among_distinct(index) if highest >= 2**32 else index
        key = ranks_among_distinct(
            mapped(lambda c, i: c.astype(np.int64) << 32 | i, content, index)
        )
    is_kept = np.zeros(key.max(initial=-1) + 1, bool)
    for keys, passed in in_blocks(key, passes):
        is_kept[keys[~passed]] = True
    piece, kept = picked(np.cumsum(is_kept, dtype=np.int32) - 1, key), int(is_kept.sum())
    alone = positions(np.asarray, passes)
    remedy = "Each takes the memory of a content. Leave them out with [workload.filter]."
    limits.check("uncacheable replies", len(alone), limits.CONTENTS, remedy)
    piece[alone] = kept + np.arange(len(alone))
    return piece, kept + len(alone)


def _shares_of_sent(
    sent: np.ndarray, request: np.ndarray, needed: np.ndarray, first: np.ndarray
) -> np.ndarray:
    """Bytes are sent from the first piece on. Any surplus, such as headers, goes with the last."""
    before = needed.cumsum() - needed
    left = np.maximum(sent[request] - (before - before[first[request]]), 0)
    shares, last = np.minimum(left, needed), first[1:] - 1
    shares[last] = left[last]
    return shares


def _piece_ids(ids: np.ndarray, index: np.ndarray, in_parts: np.ndarray) -> np.ndarray:
    if in_parts.any():
        pairs = zip(ids[in_parts].tolist(), index[in_parts].tolist(), strict=True)
        ids = ids.astype(object)
        ids[in_parts] = [f"{name}#{number}" for name, number in pairs]
    return ids


def _of_pieces(versions: Versions, of_content: np.ndarray, first: np.ndarray) -> Versions:
    """All pieces of a version go out of date together. `of_content` is in order."""
    start = np.searchsorted(of_content, versions.content)
    counts = np.searchsorted(of_content, versions.content, side="right") - start
    piece = np.arange(counts.sum()) + np.repeat(start - (counts.cumsum() - counts), counts)
    return versions._replace(
        content=piece.astype(np.int32),
        position=np.repeat(first[versions.position], counts).astype(np.int32),
        time=np.repeat(versions.time, counts),
    )
