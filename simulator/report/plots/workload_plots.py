"""A workload in four plots: popularity, sizes, reuse times and the request rate."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from simulator.model.profile import zipf_exponent
from simulator.model.requests import Requests
from simulator.model.workload import Workload, made_by_slot
from simulator.report.common.formatting import duration, volume
from simulator.report.plots.style import PAGE_WIDTH, Plot, label_axis
from simulator.support import blockwise

_LINE: dict[str, Any] = {"color": "#0072B2"}
_SECOND_LINE: dict[str, Any] = {"color": "#D55E00", "linestyle": "--"}
_POINTS = 400
_TIMES = [1e-6, 1e-3, 1, 60, 3600, 86400, 30 * 86400]


def workload_plot(workload: Workload, of_bytes: bool) -> Plot:
    return Plot("workload", "The workload.", partial(_draw, workload, of_bytes))


def reuse_times(requests: Requests) -> np.ndarray:
    """Return the seconds between each two consecutive requests for the same content."""
    latest = np.full(requests.content.max(initial=0) + 1, np.nan)

    def gaps(content: np.ndarray, time: np.ndarray) -> np.ndarray:
        order = np.argsort(content, kind="stable")
        content, time = content[order], time[order]
        is_first, is_last = np.diff(content, prepend=-1) != 0, np.diff(content, append=-1) != 0
        since = time - np.where(is_first, latest[content], np.roll(time, 1))
        latest[content[is_last]] = time[is_last]
        return since[~np.isnan(since)]

    return blockwise.mapped(gaps, requests.content, requests.time)


def _draw(workload: Workload, of_bytes: bool, figure: Figure) -> None:
    figure.set_size_inches(PAGE_WIDTH, 5.4)
    popularity, sizes, reuse, rate = figure.subplots(2, 2).ravel()
    counts = blockwise.counts(workload.requests.content, len(workload.sizes))
    _draw_popularity(popularity, counts[counts > 0])
    _draw_sizes(sizes, workload.sizes[counts > 0], counts[counts > 0], of_bytes)
    _draw_reuse(reuse, workload.requests)
    _draw_rate(rate, workload)


def _draw_popularity(axes: Axes, counts: np.ndarray) -> None:
    ranks = np.unique(np.geomspace(1, len(counts), _POINTS).round().astype(int))
    axes.loglog(ranks, np.sort(counts)[::-1][ranks - 1], marker=".", markersize=3, **_LINE)
    exponent = zipf_exponent(counts)
    axes.set_title("Popularity" + ("" if exponent is None else f" (Zipf exponent {exponent:.2f})"))
    label_axis(axes.xaxis, "content, by rank")
    label_axis(axes.yaxis, "requests")


def _cumulative(values: np.ndarray, weights: np.ndarray, total: int) -> tuple[np.ndarray, ...]:
    """Return a few hundred positive values, and the percentage of `total` at or below each."""
    positive = blockwise.mapped(lambda block: block[block > 0], values)
    low, high = (positive.min(), positive.max()) if len(positive) else (1, 1)
    at, sums = np.geomspace(low / 1.5, high * 1.5, _POINTS), np.zeros(_POINTS)
    for block, weight in blockwise.in_blocks(values, weights):
        sums += np.bincount(np.searchsorted(at, block), weight, _POINTS)
    return at, 100 * np.cumsum(sums) / total


def _draw_sizes(axes: Axes, sizes: np.ndarray, counts: np.ndarray, of_bytes: bool) -> None:
    axes.semilogx(*_cumulative(sizes, np.ones(len(sizes)), len(sizes)), label="contents", **_LINE)
    axes.plot(*_cumulative(sizes, counts, counts.sum()), label="requests", **_SECOND_LINE)
    axes.set(title="Sizes", ylim=(-2, 102))
    axes.legend(fontsize=9)
    label_axis(axes.xaxis, "size", "" if of_bytes else "size units")
    label_axis(axes.yaxis, "at most this large", "%")
    if of_bytes:
        axes.xaxis.set_major_formatter(FuncFormatter(lambda size, _: volume(size)))
        axes.locator_params(axis="x", numticks=5)


def _draw_reuse(axes: Axes, requests: Requests) -> None:
    gaps = reuse_times(requests)
    seconds, shares = _cumulative(gaps, np.broadcast_to(1.0, len(gaps)), len(requests))
    axes.semilogx(seconds, shares, **_LINE)
    axes.set(title="Reuse times", ylim=(-2, 102))
    label_axis(axes.xaxis, "time since the content's last request")
    label_axis(axes.yaxis, "of all requests, within it", "%")
    if len(ticks := [time for time in _TIMES if seconds[0] <= time <= seconds[-1]]) > 1:
        axes.set_xticks(ticks)
        axes.set_xticks([], minor=True)
    axes.xaxis.set_major_formatter(FuncFormatter(lambda time, _: duration(time)))


def _draw_rate(axes: Axes, workload: Workload) -> None:
    slots = workload.slots - workload.drain_slots
    stretch = -(-slots // _POINTS)
    edges = np.append(np.arange(0, slots, stretch), slots)
    counts = np.diff(np.array(made_by_slot(workload))[edges])
    span = slots * workload.slot_length
    units = [("d", 86400), ("h", 3600), ("min", 60)]
    unit, length = next(((u, n) for u, n in units if span >= 3 * n), ("s", 1))
    rates = counts / (np.diff(edges) * workload.slot_length)
    axes.stairs(rates, edges * workload.slot_length / length, baseline=None, **_LINE)
    axes.set_title(f"Request rate, in steps of {duration(stretch * workload.slot_length)}")
    axes.set_ylim(0, 1.05 * rates.max())
    label_axis(axes.xaxis, f"time ({unit})")
    label_axis(axes.yaxis, "requests per second")
