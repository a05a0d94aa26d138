"""The results of a study, as DataFrames."""

import io
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

from simulator.report.common.gains import by_setting, default_baseline, gains
from simulator.report.common.quantities import check_columns
from simulator.report.tables.compact import compact_table
from simulator.results.attachment_names import (
    EVENTS_CSV,
    EVENTS_PARQUET,
    SCHEDULE,
    attachment_names,
)
from simulator.results.tables import Tables
from simulator.support.errors import InputError, suggestion
from simulator.support.files import from_cell

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


class Results:
    """What `load_results` returns. Each table has the columns of the CSV file of its name."""

    def __init__(
        self, tables: Tables, attached: Callable[[str], bytes | None] = lambda _: None
    ) -> None:
        # `attached` reads a file of events or schedules by name, or gives None if it is absent.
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
        return self._attachments("events", (EVENTS_PARQUET, EVENTS_CSV))

    @cached_property
    def schedules(self) -> "pd.DataFrame":
        """One row per run, slot and cached content, if the study kept them."""
        return self._attachments("schedules", (SCHEDULE,))

    def plot(
        self,
        metric: str = "backhaul_saved",
        ax: "Axes | None" = None,
        *,
        policies: Sequence[str] | None = None,
        along: str | None = None,
        where: Mapping[str, Any] | None = None,
    ) -> Any:
        """Draw a column of the summary along a swept key, or as bars at a single point.

        Returns the Matplotlib axes. Without `ax`, a grid gets a new figure of panels, and an
        array of their axes is returned.

        Args:
            metric: The column of the summary to draw, such as "total_cost" or "hit_ratio".
            ax: The Matplotlib axes to draw into. By default a new figure is made.
            policies: The labels of the policies to show. By default all are shown.
            along: The swept key for the x axis. A grid's default is the key with most values.
            where: Swept keys to hold at one value each, such as `{"cache.capacity": "1 GB"}`.
        """
        from simulator.report.plots.metric_plots import plot_column

        return plot_column(self._tables, metric, ax, policies, along, where or {})

    def table(self, metric: str = "backhaul_saved") -> "pd.DataFrame":
        """One column of the summary as a table of policy by cache size, or by what else is swept.

        Its rows are indexed by the setting of any other swept keys, by what the policy knows, and
        by the policy. With several traces, shares are also given as the mean over them.

        Args:
            metric: The column of the summary to tabulate, such as "miss_ratio".
        """
        import pandas as pd

        check_columns([metric], self._tables)
        table = compact_table(self._tables, metric)
        blocks = table.means | table.blocks
        rows = {(name, *line): blocks[name][line] for name in blocks for line in blocks[name]}
        index = pd.MultiIndex.from_tuples(rows, names=["setting", "knows", "policy"])
        columns = pd.Index(table.columns, name=table.key)
        frame = pd.DataFrame(list(rows.values()), index, columns, dtype=float)
        return frame if any(blocks) else frame.droplevel("setting")

    def latex(self, metric: str = "backhaul_saved") -> str:
        """The same table as `table`, as LaTeX that needs the package booktabs.

        Args:
            metric: The column of the summary to tabulate, such as "miss_ratio".
        """
        from simulator.report.outputs.latex import latex_table

        check_columns([metric], self._tables)
        return latex_table(self._tables, [metric])

    def gains(self, metric: str = "backhaul_volume", baseline: str | None = None) -> "pd.DataFrame":
        """Each policy's gain over a baseline across the traces, as a share of the baseline's value.

        There is a row for each policy at each setting of the other swept keys, with the mean,
        median, worst and best gain, and the number of traces on which it does better.

        Args:
            metric: The column of the summary to compare, such as "miss_ratio". Less is a gain,
                except in hits, hit ratios, `backhaul_saved` and `on_time_ratio`.
            baseline: The label of a policy. By default it is the first that has a cache and knows
                only the past.
        """
        import pandas as pd

        tables, labels = self._tables, list(self._tables.by_point[0])
        check_columns([metric], tables)
        if tables.trace_key is None:
            raise InputError('gains: the study has one workload. Set traces = ["a.log", "b.log"].')
        if (baseline := baseline or default_baseline(tables)) not in labels:
            remedy = suggestion(str(baseline), labels)
            raise InputError(f"gains: the study has no policy '{baseline}'. {remedy}")
        rows, keys = [], [key for key in tables.keys if key != tables.trace_key]
        for points in by_setting(tables, every_link=True).values():
            found = gains(tables, metric, baseline, points)
            for policy, (row, *_) in found.rows.items():
                about = {key: row[key] for key in [*keys, "policy", "foresight", "waits"]}
                rows.append(about | {"baseline": baseline} | found.figures(policy))
        return pd.DataFrame(rows)

    def _repr_html_(self) -> str:
        from simulator.report.outputs.page import notebook_view

        return notebook_view(self._tables)

    def __repr__(self) -> str:
        return f"<Results of {self.manifest['title']!r}: {len(self._tables.runs):,} runs>"

    def _frame(self, name: str) -> "pd.DataFrame":
        import pandas as pd

        columns, rows = self._tables.table(name)
        cells = list(zip(*rows, strict=True)) or [()] * len(columns)
        named = zip(columns, cells, strict=True)
        return pd.DataFrame({c: pd.Series(list(v), dtype=_dtype(c, v)) for c, v in named})

    def _attachments(self, option: str, kinds: tuple[str, ...]) -> "pd.DataFrame":
        """Join the runs' files into one frame, whose first columns say which run a row is from."""
        import pandas as pd

        names, frames = attachment_names(self.manifest, kinds), []
        for run in (run for run in self._tables.runs if run["status"] == "ok"):
            found = ((name, self._attached(name)) for _, name in names[run["run"]])
            name, data = next((one for one in found if one[1] is not None), ("", None))
            if data is None:
                raise InputError(
                    f"They were not kept for {run['policy']}. "
                    f"Run the study with {option}=True, or with --save-{option}."
                )
            if name.endswith(".parquet"):
                frame = pd.read_parquet(io.BytesIO(data))
            else:
                texts = dict.fromkeys(["content", "class", "cell", "reason"], from_cell)
                frame = pd.read_csv(io.BytesIO(data), converters=texts)
            for key in reversed([*self._tables.keys, "policy", "replication"]):
                frame.insert(0, key, run[key])
            frames.append(frame)
        return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()


def _dtype(column: str, values: tuple[Any, ...]) -> Any:
    """Choose a column's type. Huge integers with gaps stay objects, as floats would round them."""
    if all(value is None for value in values):
        return object if column in ("bound_kind", "overall_method", "note", "error") else float
    huge = any(type(value) is int and abs(value) > 2**53 for value in values)
    return object if huge and None in values else None
