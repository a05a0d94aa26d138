"""The results of a study, as DataFrames."""

import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simulator.results.attached_frames import Attached, attached_frame
from simulator.results.attachment_names import EVENTS_CSV, EVENTS_PARQUET, SCHEDULE
from simulator.results.folder import FORMAT, Store
from simulator.results.tables import Tables
from simulator.support.errors import InputError

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


class Results:
    """What `load_results` returns. Each table has the columns of the CSV file of its name."""

    def __init__(self, tables: Tables, attached: Attached = lambda _: None) -> None:
        self._tables, self._attached = tables, attached

    @property
    def manifest(self) -> dict[str, Any]:
        """The resolved scenario at each sweep point, seeds, input hashes and package versions."""
        return self._tables.manifest

    @cached_property
    def results(self) -> "pd.DataFrame":
        """One row per sweep point, replication and policy."""
        return self._frame("results")

    @cached_property
    def summary(self) -> "pd.DataFrame":
        """Means over the replications, with their 95% intervals."""
        return self._frame("summary")

    @cached_property
    def differences(self) -> "pd.DataFrame":
        """Paired differences in total cost between every two policies."""
        return self._frame("differences")

    @cached_property
    def slots(self) -> "pd.DataFrame":
        """One row per run and slot."""
        return self._frame("slots")

    @cached_property
    def classes(self) -> "pd.DataFrame":
        """One row per run and class of requests. It is empty if the workload has no classes."""
        return self._frame("classes")

    @cached_property
    def caches(self) -> "pd.DataFrame":
        """One row per run and cache of a network. It is empty if there is only one cache."""
        return self._frame("caches")

    @cached_property
    def events(self) -> "pd.DataFrame":
        """One row per run and request, if the study kept them."""
        remedy = "Run the study with events=True, or with --save-events."
        return attached_frame(self._tables, self._attached, (EVENTS_PARQUET, EVENTS_CSV), remedy)

    @cached_property
    def schedules(self) -> "pd.DataFrame":
        """One row per run, slot and cached content, if the study kept them."""
        remedy = "Run the study with schedules=True, or with --save-schedules."
        return attached_frame(self._tables, self._attached, (SCHEDULE,), remedy)

    def plot(
        self,
        metric: str = "backhaul_saved",
        ax: "Axes | None" = None,
        *,
        policies: Sequence[str] | None = None,
        along: str | None = None,
        where: Mapping[str, Any] | None = None,
    ) -> Any:
        """Draw a column of the summary `along` a swept key, or as bars at a single point.

        `where` holds swept keys at one value each. Returns the Matplotlib axes; without `ax`,
        a grid gets a new figure of panels, and an array of their axes is returned.
        """
        from simulator.report.plots.metric_plots import plot_column

        return plot_column(self._tables, metric, ax, policies, along, where or {})

    def _repr_html_(self) -> str:
        from simulator.report.outputs.page import notebook_view

        return notebook_view(self._tables)

    def __repr__(self) -> str:
        return f"<Results of {self.manifest['title']!r}: {len(self._tables.runs):,} runs>"

    def _frame(self, name: str) -> "pd.DataFrame":
        import pandas as pd

        columns, rows = self._tables.table(name)
        cells = list(zip(*rows, strict=True)) or [()] * len(columns)
        return pd.DataFrame(
            {
                column: pd.Series(list(values), dtype=_dtype(column, values))
                for column, values in zip(columns, cells, strict=True)
            }
        )


def _dtype(column: str, values: tuple[Any, ...]) -> Any:
    """Floats would round large integers, so those stay Python objects if some are missing."""
    if all(value is None for value in values):
        return object if column in ("bound_kind", "overall_method", "note", "error") else float
    huge = any(type(value) is int and abs(value) > 2**53 for value in values)
    return object if huge and None in values else None


def load_tables(folder: Path) -> Tables:
    store = Store(folder)
    manifest = store.manifest()
    runs = {row["run"] for row in manifest["rows"]}
    records = {run: record for run in runs if (record := store.record(run))}
    if len(records) < len(runs):
        remedy = "Run the command that made it again; it resumes."
        if manifest["duecache_format"] < FORMAT:
            remedy = f"Resume it with duecache {manifest['versions']['duecache']}, or run it anew."
        raise InputError(
            f"{folder}: {len(runs) - len(records):,} of its {len(runs):,} runs are missing or "
            f"damaged. {remedy}"
        )
    return Tables(manifest, records)


def load_results(folder: str | os.PathLike[str]) -> Results:
    """Reopen a results folder."""
    return Results(load_tables(Path(folder)), Store(Path(folder).absolute()).attached)
