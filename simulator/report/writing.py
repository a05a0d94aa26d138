"""Writing the whole report into a results folder."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from simulator.report.common.curves import curves, focus_point
from simulator.report.common.quantities import check_columns
from simulator.report.common.samples import OF_THE_SAMPLE
from simulator.report.outputs.latex import latex_table
from simulator.report.outputs.page import page
from simulator.report.plots.colours import policy_styles
from simulator.report.plots.gain_plots import gain_plots
from simulator.report.plots.logged_plot import logged_plots
from simulator.report.plots.point_plots import point_plots
from simulator.report.plots.style import Plot, render
from simulator.report.plots.sweep_plots import sweep_plots
from simulator.results.folder import Store
from simulator.results.tables import Tables
from simulator.support.compiling import thread_count
from simulator.support.forking import can_fork, map_in_forks

_PLOTS_WORTH_NEW_PROCESSES = 10
_MOST_PROCESSES = 60  # Windows refuses a larger pool


def write_report(
    tables: Tables,
    store: Store,
    jobs: int = 1,
    columns: Sequence[str] = (),
    savings: Sequence[float] = (),
    tabulated: Sequence[str] = (),
) -> Path:
    """Write plots, page and LaTeX. The last three come from --plot, --to-save and --table."""
    check_columns([*columns, *tabulated], tables)
    styles = policy_styles(list(tables.by_point[0]))
    every_curve, focus = curves(tables), focus_point(tables)
    place = tables.place_of(focus)
    usual = ["least_rate", "backhaul_saved"] + ["cell_backhaul_volume"] * tables.has_parent
    usual = ["estimated_hit_ratio"] * tables.has_estimates + usual
    as_bars = [] if every_curve else [*usual, *tables.own_metrics, *columns]
    sections = {
        "Gains across the traces": gain_plots(tables, styles),
        "Beside the real cache": logged_plots(tables, styles),
        "Along the sweep": sweep_plots(tables, every_curve, styles, columns),
        f"In detail{f', at {place}' * bool(place)}": point_plots(tables, focus, styles, as_bars),
    }
    plots = [_labelled(tables, plot) for section in sections.values() for plot in section]
    files = dict(zip((plot.name for plot in plots), _rendered(plots, jobs), strict=True))
    store.files.remove(lambda name: name.startswith("plots/") and Path(name).stem not in files)
    for name, formats in files.items():
        for suffix, data in formats.items():
            store.files.write(f"plots/{name}.{suffix}", data)
    images = {h: [(p.caption, files[p.name]["png"]) for p in sections[h]] for h in sections}
    store.files.write("summary.tex", latex_table(tables, tabulated).encode(errors="replace"))
    html = page(tables, styles, images, savings)
    store.files.write("report.html", html.encode(errors="replace"))
    return store.folder / "report.html"


def _labelled(tables: Tables, plot: Plot) -> Plot:
    if (
        not tables.has_estimates
        or plot.name.startswith("estimated_")
        or OF_THE_SAMPLE in plot.warning
    ):
        return plot
    return replace(plot, warning=f"{plot.warning} {OF_THE_SAMPLE}".strip())


def _rendered(plots: list[Plot], jobs: int) -> list[dict[str, bytes]]:
    count = min(jobs or thread_count(), len(plots), _MOST_PROCESSES)
    if count > 1 and can_fork():  # A fork has Matplotlib loaded already, which halves the time.
        return map_in_forks(render, plots, count)
    if count > 1 and len(plots) >= _PLOTS_WORTH_NEW_PROCESSES:
        from joblib import Parallel, delayed

        return list(Parallel(count, batch_size=1)(map(delayed(render), plots)))
    return list(map(render, plots))
