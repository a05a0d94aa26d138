"""From a run on a sample of the contents to estimates for the whole trace.

A few contents get many of the requests, and a sample has too many or too few of them. They nearly
always hit, so they sway its hit ratio but hardly its misses. The misses are therefore scaled up and
divided by the whole trace's requests, as in SHARDS-adj (Waldspurger et al., 2015).
"""

from typing import Any

from simulator.model.instance import Instance

_FEWEST_CONTENTS, _LARGEST_SHARE = 2000, 0.1


def whole_trace_estimates(instance: Instance, totals: dict[str, Any]) -> dict[str, Any]:
    if (sample := instance._sample) is None or not totals["requests"]:
        return {}
    requests = int(sample.requests_by_slot[instance.warmup_slots :].sum())
    misses = (totals["requests"] - totals["hits"]) / sample.share
    # The formula takes the requests that the sample lacks for hits, which is wrong with no cache.
    hit_ratio = 1 - misses / requests if totals["hits"] else 0.0
    return {
        "equivalent_capacity": round(instance.capacity / sample.share),
        "estimated_hit_ratio": hit_ratio if hit_ratio >= 0 else None,
        "estimated_backhaul_volume": round(totals["backhaul_volume"] / sample.share),
    }


def is_too_small(instance: Instance) -> bool:
    """Whether a few contents decide a sample's misses, or are large for its cache alone."""
    sizes = instance.sizes
    return len(sizes) < _FEWEST_CONTENTS or int(sizes.max()) > _LARGEST_SHARE * instance.capacity
