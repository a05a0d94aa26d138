"""Labelling a sample's estimates with the cache size that they stand for."""

from collections.abc import Iterable
from dataclasses import replace

from simulator.report.common.curves import Curve
from simulator.report.common.formatting import amount, span, volume
from simulator.report.common.quantities import SIZE_KEYS, WHOLE_CAPACITY, volume_style
from simulator.results.statistics import Row
from simulator.results.tables import Tables

OF_THE_SAMPLE = "Of the sample, not of the whole trace."


def is_estimate(tables: Tables, metric: str) -> bool:
    return tables.has_estimates and metric in ("estimated_hit_ratio", "estimated_backhaul_volume")


def share_at(tables: Tables, point: int) -> float:
    return tables.points[point]["scenario"]["workload"].get("sample", 1)


def sample_shares(tables: Tables) -> list[float]:
    """The share of the contents that each sampled point keeps."""
    shares = (share_at(tables, point) for point in range(len(tables.points)))
    return [share for share in shares if share < 1]


def whole_capacities(tables: Tables, rows: Iterable[Row]) -> str:
    """Write the size, or the range of sizes, for which these rows' caches stand."""
    sizes = [size for row in rows if (size := row["equivalent_capacity"]) is not None]
    return span(volume_style(tables), sizes) if sizes else "-"


def for_whole_trace(curve: Curve) -> Curve:
    """Put the sizes that the sample's caches stand for on the curve's axis, or into its title."""
    sizes = [row["equivalent_capacity"] for row in curve.bound_rows]
    known = [size for size in sizes if size is not None]
    style = volume if curve.of_bytes else amount
    if curve.key in SIZE_KEYS and known == sizes:
        return replace(curve, key=WHOLE_CAPACITY, positions=sizes, labels=list(map(style, sizes)))
    if curve.key in SIZE_KEYS or not known:
        return curve
    held = {key: value for key, value in curve.held.items() if key not in SIZE_KEYS}
    if known == sizes and len(set(sizes)) > 1:
        labels = [
            f"{own}: {style(size)}" for own, size in zip(curve.unit_labels, sizes, strict=True)
        ]
        curve = replace(curve, labels=labels)
    return replace(curve, held=held | {WHOLE_CAPACITY: (span(style, known), None)})
