"""A workload in a few figures."""

import numpy as np

from simulator.model.instance import Instance
from simulator.model.pieces import sent_volumes
from simulator.model.requests import facts_of
from simulator.model.workload import Workload, catalogue_volume
from simulator.support import blockwise
from simulator.support.units import format_duration

_FIT_FROM_REQUESTS = 3


def zipf_exponent(counts: np.ndarray) -> float | None:
    """The slope of log requests against log rank, over ranks evenly spread on the log scale.

    The tail of contents requested once or twice is left out: it is flat whatever the law.
    """
    ranked = -np.sort(-counts[counts >= _FIT_FROM_REQUESTS])
    if len(ranked) < 3:
        return None
    ranks = np.unique(np.geomspace(1, len(ranked), 200).round().astype(int))
    return abs(float(np.polyfit(np.log(ranks), np.log(ranked[ranks - 1]), 1)[0]))


def profile(workload: Workload) -> dict[str, str]:
    requests, sizes = workload.requests, workload.sizes
    counts = blockwise.counts(requests.content, len(sizes))
    requested = int(np.count_nonzero(counts))
    facts = {
        "requests": f"{len(requests):,}",
        "contents": f"{len(sizes):,}"
        + f", of which {requested:,} are requested" * (requested < len(sizes)),
        "slots": f"{workload.slots:,} of {format_duration(workload.slot_length)}"
        + f", the first {workload.warmup_slots:,} not counted" * bool(workload.warmup_slots),
    }
    if not len(requests):
        return facts
    sent = int(sent_volumes(workload).sum() if facts_of(requests) else counts @ sizes)
    exponent = zipf_exponent(counts)
    waits = blockwise.mapped(np.subtract, requests.deadline, requests.slot)
    facts |= {
        "span": format_duration(requests.time[-1] - requests.time[0]),
        "requested volume": f"{sent:,}",
        "catalogue volume": f"{catalogue_volume(workload):,}",
        "sizes": f"{sizes.min():,} to {sizes.max():,}, median {np.median(sizes):,.0f}",
        "slots to deadline": f"{waits.min():,} to {waits.max():,}, mean {waits.mean():.2f}",
        "Zipf exponent": "too few requests to fit" if exponent is None else f"{exponent:.2f}",
        "requested once": f"{np.count_nonzero(counts == 1) / requested:.1%} of requested contents",
    }
    return facts | _web_profile(workload)


def _web_profile(workload: Workload) -> dict[str, str]:
    facts, content, counts = facts_of(workload.requests), workload.requests.content, {}
    if "start" in facts:
        ranges = facts["start"], facts["stop"], content
        counts["in ranges"] = blockwise.count_of(lambda a, b, c: b - a < workload.sizes[c], *ranges)
    counts["sent nothing"] = blockwise.count_of(np.logical_not, facts.get("sent", content[:0]))
    counts["uncacheable"] = int(np.count_nonzero(facts.get("uncacheable", False)))
    lines = {name: f"{n / len(content):.1%} of requests" for name, n in counts.items() if n}
    lifetimes = np.zeros(0) if workload.lifetimes is None else workload.lifetimes
    if len(finite := lifetimes[lifetimes < np.inf]):
        least, median, most = map(format_duration, np.quantile(finite, [0, 0.5, 1]))
        spread = least if least == most else f"{least} to {most}, median {median}"
        lines["lifetimes"] = f"{spread}, for {len(finite) / len(workload.sizes):.1%} of contents"
    return lines


def cache_profile(instance: Instance) -> dict[str, str]:
    network = instance.network
    if network is None:
        return {"cache capacity": f"{instance.capacity:,}"}
    cells, parent = network.cells, network.parent_capacity
    facts = {"cells": f"{len(cells):,}: {', '.join(cells[:8])}" + ", …" * (len(cells) > 8)}
    if network.radius is not None:
        facts["radius"] = f"{network.radius:,.0f} m"
    if len(network.zone):
        covering = np.diff(network.flat_zones[0])[network.zone]
        facts["requests per cell"] = _spread(np.bincount(network.home, minlength=len(cells)))
        facts["overlap"] = (
            f"{np.mean(covering > 1):.1%} of requests are covered by several cells; "
            f"mean {covering.mean():.2f}, most {covering.max():,}"
        )
    return facts | {
        "cell capacity": _spread(network.capacities),
        "parent capacity": "no parent" if parent is None else f"{parent:,}",
        "total capacity": f"{network.total_capacity:,}",
    }


def _spread(values: np.ndarray) -> str:
    least, most = values.min(), values.max()
    return f"{least:,} each" if least == most else f"{least:,} to {most:,}"
