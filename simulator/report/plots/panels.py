"""One quantity over all curves of a key: a plot, panels, or a heat map for each policy."""

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from simulator.report.common.curves import Curve
from simulator.report.common.groups import heading_of_each
from simulator.report.common.quantities import Quantity, key_title, value_label
from simulator.report.plots.colours import Styles
from simulator.report.plots.legends import add_legend
from simulator.report.plots.lines import column, draw_curves, set_ticks
from simulator.report.plots.style import COLUMN_WIDTH, PAGE_WIDTH, label_axis, truncated
from simulator.results.statistics import by_policy
from simulator.scenario.trace_list import TRACE_KEYS

MOST_PANELS = 6
_MOST_ROW_LABELS = 10


def draw_sweep(curves: list[Curve], quantity: Quantity, styles: Styles, figure: Figure) -> None:
    """Size the figure and draw a panel for each curve, or heat maps if there are too many."""
    if len(curves) > MOST_PANELS:
        _draw_heat_maps(curves, quantity, figure)
        return
    panels = new_panels(figure, len(curves))
    # Traces differ in volume by any factor, so only their shares can be put on one scale.
    own_scales = quantity.unit != "%" and any(key in TRACE_KEYS for key in curves[0].held)
    entries = draw_curves(panels, curves, quantity, styles, own_scales)
    for axes, curve in zip(panels, curves, strict=True):
        axes.set_title(condition_title(curve, 56 if len(panels) == 1 else 32), size=9)
    share_labels(panels, own_scales)
    add_legend(figure, entries)


def condition_title(curve: Curve, width: int) -> str:
    parts = (
        f"{key_title(key, True).partition(' (')[0]}: {truncated(label)}"
        for key, label in _held_labels(curve).items()
    )
    return "\n".join(textwrap.fill(part, width) for part in parts)


def _held_labels(curve: Curve) -> dict[str, str]:
    return {key: value_label(key, *value, curve.of_bytes) for key, value in curve.held.items()}


def new_panels(figure: Figure, count: int) -> list[Axes]:
    columns = 2 if count == 4 else min(count, 3)
    rows = -(-count // columns)
    size = (COLUMN_WIDTH, 3.1) if count == 1 else (PAGE_WIDTH, 0.7 + 2.2 * rows)
    figure.set_size_inches(size)
    return [figure.add_subplot(rows, columns, at + 1) for at in range(count)]


def share_labels(panels: list[Axes], own_scales: bool = False) -> None:
    """The first column keeps its y labels, and one panel of the last row its x label."""
    specs = [axes.get_subplotspec() for axes in panels]
    last_row = [at for at, spec in enumerate(specs) if spec and spec.is_last_row()]
    same_unit = len({axes.get_ylabel() for axes in panels}) == 1
    for at, (axes, spec) in enumerate(zip(panels, specs, strict=True)):
        if len(panels) > 1:
            axes.set_ylabel(textwrap.fill(axes.get_ylabel(), 24))
        if spec and not spec.is_first_col() and (same_unit or not own_scales):
            axes.set_ylabel("")
            axes.tick_params(labelleft=own_scales)
        if at not in (last_row if len(last_row) < 3 else last_row[1:2]):
            axes.set_xlabel("")
        elif len(panels) > 1 and len(last_row) < 3:
            axes.set_xlabel(textwrap.fill(axes.get_xlabel(), 30))


def _draw_heat_maps(curves: list[Curve], quantity: Quantity, figure: Figure) -> None:
    """Draw a map for each policy on one colour scale, which ignores policies with no cache."""
    rows = by_policy(row for curve in curves for row in curve.every_row)
    knows, of_bytes = heading_of_each(rows), curves[0].of_bytes
    grids = {
        policy: np.array([column(c.rows[policy], quantity.metric, quantity.scale) for c in curves])
        for policy in knows
    }
    caching = [grid for policy, grid in grids.items() if not rows[policy][0]["no_cache"]]
    scaled = np.array(caching if np.isfinite(caching).any() else list(grids.values()))
    scale = Normalize(np.nanmin(scaled), np.nanmax(scaled))
    everything = np.array(list(grids.values()))
    ends = (np.nanmin(everything) < np.nanmin(scaled), np.nanmax(everything) > np.nanmax(scaled))
    held = [", ".join(_held_labels(curve).values()) for curve in curves]
    named = range(0, len(curves), -(-len(curves) // _MOST_ROW_LABELS))
    panels = new_panels(figure, len(grids))
    for axes, (policy, grid) in zip(panels, grids.items(), strict=True):
        # Viridis stays readable when it is printed in grey.
        image = axes.imshow(grid, "viridis", scale, aspect="auto", origin="lower")
        set_ticks(axes, np.arange(grid.shape[1]), curves[0].unit_labels, 0.14)
        axes.set_yticks(named, [truncated(held[at]) for at in named])
        axes.set_xlabel(truncated(key_title(curves[0].key, of_bytes), 50))
        axes.set_ylabel(truncated(", ".join(key_title(k, of_bytes) for k in curves[0].held), 70))
        axes.set_title(f"{truncated(policy)}\n{truncated(knows[policy], 28)}", size=9)
        axes.grid(visible=False)
    share_labels(panels)
    extend = ["neither", "min", "max", "both"][ends[0] + 2 * ends[1]]
    colourbar = figure.colorbar(image, ax=panels, extend=extend)
    label_axis(colourbar.ax.yaxis, quantity.title, quantity.unit)
