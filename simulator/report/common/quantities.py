"""What an axis shows: each result column and swept key in words, with its unit."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Literal, NamedTuple

from simulator.report.common.formatting import amount, duration, percent, rate, volume
from simulator.results.lower_bounds import common_kind
from simulator.results.statistics import Row
from simulator.results.tables import LINK_METRICS, Tables
from simulator.scenario.plain_tables import ON_TIME
from simulator.support.errors import InputError, suggestion

Unit = Literal["", "%", "s", "bytes", "size units", "bit/s", "size units a second"]


class Quantity(NamedTuple):
    name: str
    """The plot's file name starts with this."""
    metric: str
    title: str
    unit: Unit = ""
    bound: str | None = None
    """This column of the summary holds the value that no policy can pass."""
    late_allowed: float = 1 - ON_TIME

    @property
    def scale(self) -> int:
        return {"%": 100, "bit/s": 8}.get(self.unit, 1)

    @property
    def bound_name(self) -> str:
        return f"{(self.bound or '').partition('_')[0]} bound"

    @property
    def is_lateness(self) -> bool:
        return self.metric in ("late_ratio", "overdue_ratio")


_COLUMNS: dict[str, tuple[str, Unit]] = {
    "total_cost": ("total cost", ""),
    "download_cost": ("download cost", ""),
    "update_cost": ("update cost", ""),
    "extra_cost": ("cost above the cheapest policy", ""),
    "backhaul_volume": ("backhaul volume", "size units"),
    "backhaul_saved": ("backhaul saved over no cache", "%"),
    "requests": ("requests", ""),
    "hits": ("hits", ""),
    "hit_ratio": ("hit ratio", "%"),
    "miss_ratio": ("miss ratio", "%"),
    "logged_hit_ratio": ("hit ratio of the real cache", "%"),
    "estimated_hit_ratio": ("whole trace's hit ratio, estimated", "%"),
    "estimated_backhaul_volume": ("whole trace's backhaul, estimated", "size units"),
    "equivalent_capacity": ("cache size that the sample's stands for", "size units"),
    "byte_hit_ratio": ("byte hit ratio", "%"),
    "mean_wait_slots": ("mean wait in slots", ""),
    "mean_wait_seconds": ("mean wait", "s"),
    "p99_wait_seconds": ("99th percentile of the wait", "s"),
    "mean_age_seconds": ("mean age of a delivered copy", "s"),
    "lower_bound": ("lower bound for the policy's kind", ""),
    "gap": ("gap to the bound of the policy's kind", "%"),
    "overall_bound": ("overall bound", ""),
    "overall_gap": ("gap to the overall bound", "%"),
    "cell_backhaul_volume": ("backhaul into the cells", "size units"),
    "neighbour_hit_ratio": ("requests served by a neighbour", "%"),
    "parent_hit_ratio": ("hit ratio of the parent", "%"),
    "seconds": ("run time", "s"),
    "late_ratio": ("late requests", "%"),
    "overdue_ratio": ("overdue requests", "%"),
    "on_time_ratio": ("requests on time", "%"),
    "peak_rate": ("peak rate of the backhaul", "size units a second"),
    "p95_rate": ("95th percentile of the backhaul's rate", "size units a second"),
    "bill": ("bill for the 95th percentile", ""),
    "least_rate": ("least backhaul rate", "size units a second"),
    "rate_bound": ("bound on the backhaul rate", "size units a second"),
    "latency_mean": ("mean latency", "s"),
    "latency_p50": ("median latency", "s"),
    "latency_p99": ("99th percentile of the latency", "s"),
    "delayed_hits": ("delayed hits", ""),
    "backhaul_utilisation_mean": ("mean use of the backhaul", "%"),
    "backhaul_utilisation_peak": ("peak use of the backhaul", "%"),
    "radio_utilisation_mean": ("mean use of the radio link", "%"),
    "radio_utilisation_peak": ("peak use of the radio link", "%"),
}
_OF_BYTES: dict[Unit, Unit] = {"size units": "bytes", "size units a second": "bit/s"}
_ABOVE_A_PARENT = {
    "backhaul_volume": "backhaul from the server",
    "backhaul_saved": "server's backhaul saved over no cache",
}
# The file name `gap` belongs to the plot against the bound that all policies share.
_FILE_NAMES = {"total_cost": "cost", "backhaul_volume": "backhaul", "gap": "own_gap"}
_FILE_NAMES |= {"late_ratio": "late", "overdue_ratio": "overdue"}
_BOUNDED = {"total_cost": "bound", "backhaul_volume": "backhaul", "backhaul_saved": "saved"}

WHOLE_CAPACITY = "whole_trace.capacity"
"""In a plot of estimates from a sample, this takes the place of the key for the cache's size."""
SIZE_KEYS = ("cache.capacity", "cache.fraction")
_KEYS = {
    "workload.deadline_slack": "deadline slack α",
    "workload.slots": "number of slots T",
    "workload.users": "number of users U",
    "workload.contents": "number of contents F",
    "workload.zipf_exponent": "Zipf exponent γ",
    "workload.sample": "share of contents sampled",
    "workload.path": "trace",
    "workload.kind": "workload",
    "cache.fraction": "cache size ρ (share of the catalogue's volume)",
    "cache.capacity": "cache size",
    WHOLE_CAPACITY: "cache size for the whole trace",
    "cache.chunk": "chunk size",
    "costs.server": "cost per size unit from the server",
    "costs.cache": "cost per size unit from the cache",
    "costs.parent": "cost per size unit from the parent",
    "network.cells": "number of cells",
    "network.parent.share": "share of the storage in the parent",
    "network.parent.capacity": "size of the parent",
    "network.parent.fraction": "size of the parent (share of the catalogue)",
    "network.radius": "radius of a cell (m)",
    "network.taste": "difference in taste between cells",
    "links.round_trip": "round-trip time",
    "lookahead": "lookahead (slots)",
    "bound": "effort spent on the bound",
}
_DURATIONS: tuple[str, ...] = (
    "deadline",
    "slot_length",
    "round_trip",
    "margin",
    "lifetime",
    "crowd_duration",
)
_DURATIONS += ("grace", "keep", "segment_duration")
_SIZES = ("capacity", "size_min", "size_max", "size_median", "max_size", "chunk", "segment_size")
_RATES = ("backhaul_rate", "radio_rate", "parent_rate")


def check_columns(metrics: Iterable[str], tables: Tables | None = None) -> None:
    """Refuse a column that the study lacks or, without `tables`, that no study can have."""
    known = [*tables.metrics, "extra_cost"] if tables else list(_COLUMNS)
    for metric in metrics:
        if metric not in known:
            needs_links = metric in [*LINK_METRICS, "overdue_ratio"]
            remedy = "It needs [links]." if needs_links else suggestion(str(metric), known)
            raise InputError(f"there is no column of numbers '{metric}' to show. {remedy}")


def quantity(tables: Tables, metric: str, rows: list[Row]) -> Quantity:
    """Describe a column for plotting, with the tightest bound that holds for all of `rows`."""
    if metric in tables.own_metrics:
        return Quantity(metric, metric, metric.replace("_", " "))
    title, unit = _COLUMNS.get(metric, (metric.replace("_", " "), ""))
    title = _ABOVE_A_PARENT.get(metric, title) if tables.has_parent else title
    unit = _OF_BYTES.get(unit, unit) if tables.sizes_are_bytes else unit
    kind = common_kind(rows)
    bound = f"{kind}_{_BOUNDED[metric]}" if kind and metric in _BOUNDED else None
    target = min((on_time_target(tables, row["point"]) for row in rows), default=ON_TIME)
    # The rate bound holds if every deadline is kept, and nothing is loaded before its request.
    if metric == "least_rate" and target == 1 and all(row["kind"] == "eviction" for row in rows):
        bound = "rate_bound"
    return Quantity(_FILE_NAMES.get(metric, metric), metric, title, unit, bound, 1 - target)


def written_as(shown: Quantity) -> Callable[[float], str]:
    """Return the function that writes a value of this quantity with its unit."""
    styles = {"%": percent, "s": duration, "bytes": volume, "bit/s": partial(rate, of_bytes=True)}
    return styles.get(shown.unit, amount)  # type: ignore[return-value]


def volume_style(tables: Tables) -> Callable[[float], str]:
    return volume if tables.sizes_are_bytes else amount


def on_time_target(tables: Tables, point: int) -> float:
    return (tables.points[point]["scenario"]["links"] or {}).get("on_time", ON_TIME)


def key_title(key: str, of_bytes: bool) -> str:
    *tables, name = key.split(".")
    title = _KEYS.get(key, name.replace("_", " "))
    if tables[:1] == ["policies"] and len(tables) > 1:
        title = f"{' '.join([*tables[2:], title])} of {tables[1]}"
    if not of_bytes and name in _SIZES + _RATES:
        title += " (size units)" if name in _SIZES else " (size units per second)"
    return title


def value_label(key: str, written: str, position: float | None, of_bytes: bool) -> str:
    """Return a swept value as the user wrote it, adding the unit to a bare number."""
    name = key.rpartition(".")[2]
    if position is None or written[-1:].isalpha():
        return written
    if name in _DURATIONS:
        return duration(position)
    if of_bytes and name in _SIZES:
        return volume(position)
    if of_bytes and name in _RATES:
        return rate(position, of_bytes)
    return written


def lateness_metric(rows: list[Row]) -> str | None:
    """Lateness goes by exact due times, and by slots only where deadlines are given as slots."""
    kinds = {row["deadlines"] for row in rows}
    return "overdue_ratio" if "exact" in kinds else "late_ratio" if "slots" in kinds else None
