"""The page's plots, each beside the question that it answers."""

from contextlib import suppress
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullLocator, PercentFormatter

from simulator.questions.answers.waiting import has_rates
from simulator.questions.outcomes import Outcomes, Unanswerable
from simulator.questions.points import Part
from simulator.questions.size_curve import knee
from simulator.report.common.formatting import amount, duration
from simulator.report.plots.colours import policy_styles
from simulator.report.plots.legends import add_legend
from simulator.report.plots.logged_plot import logged_plots
from simulator.report.plots.style import BOUND_LINE, Plot, label_axis, truncated

_MOST_TICKS = 6


def plots_by_question(outcomes: Outcomes) -> dict[int, Plot]:
    plots: dict[int, Plot] = {}
    with suppress(Unanswerable):
        today = outcomes.baseline["policy"]
        for plot in logged_plots(outcomes.real_cache, policy_styles([today])):
            plots[1] = plot
        if len(outcomes.curve(today)) > 1:
            caption = f"The origin's traffic that {today} saves, by the size of the cache."
            plots[2] = Plot("size", caption, partial(_draw_size, outcomes, outcomes.most_saved))
            caption = f"How much more each policy saves than {today}. None makes a request wait."
            if len(outcomes.by_size) > 1:
                plots[3] = Plot("policies", caption, partial(_draw_gains, outcomes))
            caption = (
                "The best saving of the policies tried, beneath the limit for any policy that "
            )
            caption += "fetches on demand and without waiting."
            plots[5] = Plot("limit", caption, partial(_draw_limit, outcomes))
        if has_rates(outcomes):
            seconds = outcomes.baseline["record"]["rate_curve"]["seconds"]
            caption = (
                "The traffic from the origin in samples of five minutes, on an unlimited link."
            )
            caption += f" Each step is the highest sample in {duration(seconds)}." * (seconds > 300)
            plots[4] = Plot("origin_rate", caption, partial(_draw_rates, outcomes))
    return plots


def _size_axes(outcomes: Outcomes, figure: Figure, label: str) -> Axes:
    axes, log, sizes = figure.subplots(), outcomes.log, list(outcomes.curve(outcomes.today))
    axes.set_xscale("log")
    ticks, apart = sizes[:1], (sizes[-1] / sizes[0]) ** (1 / _MOST_TICKS)
    for size in sizes:
        ticks += [size] * (size > ticks[-1] * apart)
    axes.set_xticks(
        ticks,
        [
            log.size(one).removesuffix(" units") if log.unit != "objects" else amount(one)
            for one in ticks
        ],
    )
    axes.xaxis.set_minor_locator(NullLocator())
    axes.set_xlabel("size of the cache" + f" ({log.unit})" * (log.unit != "bytes"))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.set_ylabel(label)
    return axes


def _draw_size(outcomes: Outcomes, most: float, figure: Figure) -> None:
    axes, today = _size_axes(outcomes, figure, "traffic saved"), outcomes.today
    curve = outcomes.curve(today)
    (line,) = axes.plot(list(curve), list(curve.values()), **policy_styles([today])[today])
    entries = [(line, truncated(today)), (axes.axhline(most, **BOUND_LINE), "the most at any size")]
    if size := knee(curve, most):
        (ring,) = axes.plot(size, curve[size], "o", color="black", fillstyle="none", markersize=12)
        entries += [(ring, f"enough: {outcomes.log.size(size)}")]
    axes.update_datalim([(min(curve), 0)])
    axes.autoscale_view()
    add_legend(figure, entries)


def _draw_gains(outcomes: Outcomes, figure: Figure) -> None:
    axes = _size_axes(outcomes, figure, f"gain over {truncated(outcomes.today)} (points)")
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{round(100 * value, 6):g}"))
    today, entries = outcomes.curve(outcomes.today), []
    for policy, style in policy_styles(list(outcomes.by_size)).items():
        gains = {s: saved - today[s] for s, saved in outcomes.curve(policy).items() if s in today}
        knows_more = any(run["foresight"] != "past" for run in outcomes.by_size[policy].values())
        dashes = ":" if knows_more else "-"
        (line,) = axes.plot(list(gains), list(gains.values()), linestyle=dashes, **style)
        entries += [(line, truncated(policy) + " (knows the future)" * knows_more)]
    add_legend(figure, entries)


def _draw_limit(outcomes: Outcomes, figure: Figure) -> None:
    axes, today = _size_axes(outcomes, figure, "traffic saved"), outcomes.by_size[outcomes.today]
    best = [outcomes.best_at(size)["backhaul_saved"] for size in today]
    limit = np.array([run["eviction_saved"] for run in today.values()], float)
    axes.fill_between(list(today), best, limit, color="#eeeeee")
    (below,) = axes.plot(list(today), best, marker="o", color="#D55E00")
    (above,) = axes.plot(list(today), limit, **BOUND_LINE)
    axes.update_datalim([(min(today), 0)])
    axes.autoscale_view()
    add_legend(figure, [(below, "best that knows only the past"), (above, "limit")])


def _draw_rates(outcomes: Outcomes, figure: Figure) -> None:
    axes, log, entries = figure.subplots(), outcomes.log, []
    shown = [(run, "no cache", "#cccccc") for run in outcomes.runs(Part.NO_CACHE)]
    shown += [(outcomes.baseline, f"cache of {log.size(outcomes.baseline['capacity'])}", "#0072B2")]
    for run in outcomes.waits[-1:]:
        shown += [(run, f"and waits up to {duration(run['workload.deadline'])}", "#D55E00")]
    units = [("days", 86400), ("hours", 3600), ("minutes", 60)]
    unit, seconds = next(one for one in units if (log.seconds or 0) > 3 * one[1])
    for run, label, colour in shown:
        curve = run["record"]["rate_curve"]
        edges = curve["start"] + curve["seconds"] * np.arange(len(curve["rates"]) + 1)
        rates = np.array(curve["rates"]) * (8 if log.unit == "bytes" else 1)
        style = {"fill": True} if run["no_cache"] else {"linewidth": 0.9, "baseline": None}
        entries += [(axes.stairs(rates, edges / seconds, color=colour, **style), label)]
    axes.set_ylim(bottom=0)
    label_axis(axes.xaxis, f"{unit} since the log's start")
    per_second = {"bytes": "bit/s", "objects": "fetches/s", "size units": "units/s"}
    label_axis(axes.yaxis, "from the origin", per_second[log.unit])
    add_legend(figure, entries)
