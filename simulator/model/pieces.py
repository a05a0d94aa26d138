"""Cutting contents into the pieces that a cache fetches and keeps, before the engine sees them.

To policies, planners and bounds, a piece is a content, and a client's request is one request for
each piece that it needs. A reply that may not be kept is a piece of its own, with no lifetime.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from simulator.model.instance import Instance, Pieces
from simulator.model.requests import facts_of, read_only
from simulator.model.versions import Versions
from simulator.model.workload import Workload, check_volume, first_counted
from simulator.support import limits

_WHOLE = 2**62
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
    size, sent, passes = chunk or _WHOLE, sent_volumes(whole), _is_uncacheable(whole)
    request, index, needed = _needed_pieces(_cacheable_spans(whole), size, passes)
    first = np.searchsorted(request, np.arange(len(requests) + 1))
    content, piece_of = _number_pieces(requests.content[request], index, passes[request])
    limits.check("pieces", len(piece_of), limits.CONTENTS, _LARGER_CHUNK)
    owner, index = request[piece_of], index[piece_of]
    of_content, alone = requests.content[owner], passes[owner]
    sizes = np.minimum(whole.sizes[of_content] - index * size, size)
    sizes[alone] = np.maximum(sent[owner[alone]], 1)
    check_volume(content, sizes, "Set cache.chunk, or give sizes in a larger unit.")

    lifetimes = None if whole.lifetimes is None else whole.lifetimes[of_content]
    if alone.any():
        lifetimes = np.where(alone, 0.0, np.inf if lifetimes is None else lifetimes)
    own = {name: facts[name][request] for name in _PASSED_TO_PIECES if name in facts}
    own["sent"] = _shares_of_sent(sent, request, needed, first)
    cut = replace(replace(requests, _facts=None)[request], content=content, _facts=own)
    in_parts = (whole.sizes[of_content] > size) & ~alone
    return replace(
        whole,
        requests=cut,
        sizes=sizes,
        ids=_piece_ids(whole.ids[of_content], index, in_parts),
        network=whole.network and replace(whole.network, zone=whole.network.zone[request]),
        _versions=whole._versions and _of_pieces(whole._versions, of_content[~alone], first),
        _lifetimes=lifetimes,
        _pieces=Pieces(whole, chunk, cut, read_only(first[:-1]), read_only(of_content), sizes),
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
    facts = facts_of(workload.requests)
    if "sent" in facts:
        return facts["sent"]
    if "start" not in facts:
        return workload.sizes[workload.requests.content]
    request, start, stop = _spans(workload)
    sent = np.zeros(len(workload.requests), np.int64)
    np.add.at(sent, request, stop - start)
    return sent


def unsent_volume(instance: Instance, of_uncacheable: bool = False) -> int:
    """By how much the pieces that the counted requests need exceed what these are sent."""
    facts, counted = facts_of(instance.requests), slice(first_counted(instance), None)
    if "sent" not in facts:
        return 0
    unsent = (instance.sizes[instance.requests.content] - facts["sent"])[counted]
    return int((unsent[_is_uncacheable(instance)[counted]] if of_uncacheable else unsent).sum())


def cost_above_clients(instance: Instance) -> float:
    """Planners and bounds charge for serving whole pieces. Clients are charged this much less."""
    # A piece takes at least one size unit, but an empty reply that is passed on costs nothing.
    return instance.costs.total(unsent_volume(instance), unsent_volume(instance, True))


def expires(instance: Instance) -> bool:
    """Whether any content has a lifetime. Replies that may not be kept do not count."""
    return uncut(instance).lifetimes is not None


def check_chunk(workload: Workload, chunk: int) -> None:
    """Refuse too many pieces before they take any memory."""
    _piece_counts(_cacheable_spans(workload), chunk)


def _is_uncacheable(workload: Workload) -> np.ndarray:
    return facts_of(workload.requests).get("uncacheable", np.zeros(len(workload.requests), bool))


def _spans(workload: Workload) -> _Spans:
    facts, request = facts_of(workload.requests), np.arange(len(workload.requests))
    if "start" not in facts:
        return _Spans(request, np.zeros_like(request), workload.sizes[workload.requests.content])
    spans = np.array([request, facts["start"], facts["stop"]])
    if (more := facts.get("more_ranges")) is not None:
        rows = [(at, *pair) for at in np.flatnonzero(more.astype(bool)) for pair in more[at]]
        spans = np.hstack([spans, np.array(rows, np.int64).reshape(-1, 3).T])
        spans = spans[:, np.argsort(spans[0], kind="stable")]
    return _Spans(*spans)


def _cacheable_spans(workload: Workload) -> _Spans:
    """A reply that may not be kept is never cut, so it stands here for one first byte."""
    request, start, stop = _spans(workload)
    passes = _is_uncacheable(workload)[request]
    return _Spans(request, np.where(passes, 0, start), np.where(passes, 1, stop))


def _piece_counts(spans: _Spans, chunk: int) -> np.ndarray:
    counts = (spans.stop - 1) // chunk - spans.start // chunk + 1
    limits.check("requests for pieces", counts.sum(dtype=float), limits.REQUESTS, _LARGER_CHUNK)
    return counts


def _needed_pieces(spans: _Spans, chunk: int, passes: np.ndarray) -> tuple[np.ndarray, ...]:
    """For each request of a piece: the client's request, the piece's index, the volume needed."""
    counts = _piece_counts(spans, chunk)
    request, start, stop = (np.repeat(column, counts) for column in spans)
    index = start // chunk + np.arange(len(request)) - np.repeat(counts.cumsum() - counts, counts)
    needed = np.minimum(stop - index * chunk, chunk) - np.maximum(start - index * chunk, 0)
    if len(counts) == len(passes):
        return request, index, needed
    # Several ranges of one request may need the same piece.
    order = np.lexsort((index, request))
    request, index = request[order], index[order]
    new = np.flatnonzero((np.diff(request, prepend=-1) != 0) | (np.diff(index, prepend=-1) != 0))
    return request[new], index[new], np.add.reduceat(needed[order], new)


def _number_pieces(
    content: np.ndarray, index: np.ndarray, passes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each request's piece, and a request for each piece. Those that may not be kept come last."""
    if index.max(initial=0) >= 2**32:
        index = np.unique(index, return_inverse=True)[1]
    key = np.where(passes, _WHOLE + np.arange(len(index)), content.astype(np.int64) << 32 | index)
    _, request, piece = np.unique(key, return_index=True, return_inverse=True)
    return piece.astype(np.int32), request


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
