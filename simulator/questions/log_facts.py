"""What a log holds, as far as choosing its study and wording the answers need to know."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from simulator.model.instance import Instance
from simulator.model.pieces import sent_volumes, uncut
from simulator.model.requests import facts_of
from simulator.model.workload import first_counted
from simulator.report.common.formatting import amount, rate, volume
from simulator.support.errors import InputError

Unit = Literal["bytes", "objects", "size units"]
CLOSE_AGREEMENT = 0.95
"""A simulation explains a log if it agrees with its cache status on this share of the requests."""


@dataclass(frozen=True)
class LogFacts:
    """The fields are plain data, since the manifest stores them."""

    requests: int
    objects: int
    requested_once: int
    unit: Unit
    sent: int
    stored: int
    """The room that a cache needs to hold all that may be kept."""
    seconds: float | None
    """The time from the first request to the last, or None if the log has no real times."""
    in_whole_seconds: bool
    warmup_requests: int
    warmup_seconds: float
    uncacheable_requests: int
    uncacheable_sent: int
    has_ranges: bool
    has_lifetimes: bool
    expires: bool
    """Whether any lifetime is short enough to end within the log."""
    has_cache_status: bool
    """Whether the log's second half, which is past the warm-up, says what a real cache did."""

    def size(self, value: float) -> str:
        if self.unit == "objects":
            return f"{amount(value)} object{'s' * (value != 1)}"
        return volume(value) if self.unit == "bytes" else f"{_abridged(value)} units"

    def traffic(self, value: float) -> str:
        return f"{amount(value)} fetches" if self.unit == "objects" else self.size(value)

    def rate(self, per_second: float) -> str:
        if self.unit == "bytes":
            return rate(per_second, of_bytes=True)
        return f"{_abridged(per_second)} {'fetches' if self.unit == 'objects' else 'units'}/s"


def _abridged(value: float) -> str:
    """Write 2,500,000 as 2.5M."""
    return volume(value).removesuffix("B").replace(" ", "")


def log_facts(instance: Instance, of_bytes: bool, name: str) -> LogFacts:
    whole = uncut(instance)
    requests, facts, sent = whole.requests, facts_of(whole.requests), sent_volumes(whole)
    if not len(requests):
        raise InputError(f"{name}: it has no request to replay. Check the file, and any filter.")
    counts = np.bincount(requests.content)
    passes = facts.get("uncacheable", np.zeros(len(requests), bool))
    seconds = float(requests.time[-1] - requests.time[0])
    lifetimes = [whole.lifetimes, facts.get("lifetime")]
    has_sizes = whole.sizes.max() > 1
    return LogFacts(
        requests=len(requests),
        objects=int(np.count_nonzero(counts)),
        requested_once=int(np.count_nonzero(counts == 1)),
        unit="objects" if not has_sizes else "bytes" if of_bytes else "size units",
        sent=int(sent.sum()),
        stored=storable_volume(instance),
        seconds=seconds if whole._real_times and seconds else None,
        in_whole_seconds=bool(np.all((requests.time - requests.time[0]) % 1 == 0)),
        warmup_requests=first_counted(whole),
        warmup_seconds=whole.warmup_slots * whole.slot_length,
        uncacheable_requests=int(passes.sum()),
        uncacheable_sent=int(sent[passes].sum()),
        has_ranges="start" in facts,
        has_lifetimes=whole.lifetimes is not None,
        expires=any(np.any(one <= seconds + 1) for one in lifetimes if one is not None),
        has_cache_status=bool(
            np.any(facts.get("logged_hit", np.zeros(0))[len(requests) // 2 :] >= 0)
        ),
    )


def storable_volume(instance: Instance) -> int:
    """The volume of all pieces that a request needs and a cache may keep."""
    content, passes = instance.requests.content, facts_of(instance.requests).get("uncacheable")
    kept = np.zeros(len(instance.sizes), bool)
    kept[content if passes is None else content[~passes]] = True
    return int(instance.sizes[kept].sum(dtype=object))
