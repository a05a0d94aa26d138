"""A study's tables as plain rows, derived from its manifest and records."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

from simulator.model.network import PARENT
from simulator.results import statistics
from simulator.results.folder import FORMAT, Store, run_ids
from simulator.results.lower_bounds import FIGURES, KINDS, add_bounds
from simulator.results.migration import upgraded_entry, upgraded_record
from simulator.results.own_files import OwnFiles
from simulator.results.statistics import Row
from simulator.scenario.plain_tables import TopLevel
from simulator.scenario.trace_list import TRACE, trace_key, trace_names
from simulator.support.errors import InputError
from simulator.support.files import write_csv

COST_COLUMNS = ["total_cost", "download_cost", "update_cost", "backhaul_volume"]
METRICS = [
    *COST_COLUMNS,
    *["requests", "hits", "hit_ratio", "byte_hit_ratio", "mean_wait_slots"],
    *["lower_bound", "gap", "seconds"],
]
LINK_METRICS = [
    *["late_ratio", "latency_mean", "latency_p50", "latency_p99", "delayed_hits"],
    *["backhaul_utilisation_mean", "backhaul_utilisation_peak"],
    *["radio_utilisation_mean", "radio_utilisation_peak"],
]
# Format 2 added these columns. They come last, so those of format 1 keep their places.
LATER_METRICS = [
    *["overall_bound", "overall_gap"],
    *["backhaul_saved", "mean_wait_seconds", "p99_wait_seconds"],
]
LATER_LINK_METRICS = ["overdue_ratio"]
NETWORK_METRICS = ["cell_backhaul_volume", "neighbour_hit_ratio", "parent_hit_ratio"]
ESTIMATES = {
    "equivalent_capacity": "capacity",
    "estimated_hit_ratio": "hit_ratio",
    "estimated_backhaul_volume": "backhaul_volume",
}
"""The columns for the whole trace that a sample gives, each with the sample's own."""
OPTIONAL_METRICS = [
    *["miss_ratio", "mean_age_seconds", "peak_rate", "p95_rate", "bill"],
    *["on_time_ratio", "least_rate", "rate_bound", "logged_hit_ratio"],
    *ESTIMATES,
]
"""A study has these columns if any of its runs reports them. They follow all released ones."""
LATER_FACTS = ["overall_method", "foresight", "foresight_seconds", "waits"]
_BOUND_FIGURES = [f"{kind}_{figure}" for kind in KINDS for figure in FIGURES]
_BOUND_WORDS = ["bound_kind", *(f"{kind}_method" for kind in KINDS)]
_SLOT_COLUMNS = [*COST_COLUMNS, "requests", "hits"]
_DIFFERENCE_COLUMNS = "policy baseline replications difference difference_ci95 relative_difference"
_CLASS_COLUMNS = """total_cost backhaul_volume requests hits hit_ratio byte_hit_ratio backhaul_saved
    mean_wait_seconds p99_wait_seconds"""
_CACHE_COLUMNS = "capacity requests hits hit_ratio hits_for_neighbours backhaul_volume x y"
_OTHER_NAMES = """policy replication replications status failed kind knowledge capacity note error
    extra_cost cheapest_policy class point record run instance effort no_cache load_cost bounded_by
    waited partly_known mixed"""
_LATER_KEYS = {"traces", "engine", "processes", "questions"}
"""Collectors could use these names before they were keys, and none of them can be swept."""
_NUMBER = (int, float, type(None))


def is_taken(name: str) -> bool:
    """Whether a collector's column of this name would be mistaken for one of ours."""
    ours = METRICS + LINK_METRICS + LATER_METRICS + LATER_LINK_METRICS + LATER_FACTS
    ours += NETWORK_METRICS + _BOUND_FIGURES + _BOUND_WORDS + _OTHER_NAMES.split()
    swept = name.partition(".")[0] in TopLevel.model_fields.keys() - _LATER_KEYS
    return swept or name.endswith("_ci95") or name in ours


class Tables:
    """The tables are lists of dicts, which hold `point` and `record` beside the written columns."""

    def __init__(self, manifest: dict[str, Any], records: dict[str, dict[str, Any]]) -> None:
        self.manifest, self._records = manifest, records
        self.keys: list[str] = manifest["sweep"]["keys"]
        self.is_grid = manifest["sweep"]["mode"] == "grid"
        self.points: list[dict[str, Any]] = manifest["points"]
        # Links change no cost, unless policies see them.
        seen = any(_policies_see_links(point["scenario"]) for point in self.points)
        self.cost_keys = [key for key in self.keys if seen or key.partition(".")[0] != "links"]
        self.sizes_are_bytes = bool(manifest.get("sizes_are_bytes"))
        key = trace_key(self.keys)
        replays = key and any(p["scenario"]["workload"]["kind"] == "trace" for p in self.points)
        self.trace_key = key if replays or key == TRACE else None
        """The swept key that says which trace a point has, if the study has several."""
        self.leads_with_backhaul = self.sizes_are_bytes or bool(self.trace_key)
        """Reports then give backhaul and the share saved, in the place of the paper's cost."""
        self.has_links = any(point["scenario"]["links"] for point in self.points)
        self._metrics = METRICS + LINK_METRICS * self.has_links
        self._later_metrics = LATER_METRICS + LATER_LINK_METRICS * self.has_links
        self.has_network = any("caches" in record for record in records.values())
        self.has_parent = any(PARENT in record.get("caches", ()) for record in records.values())
        self._later_metrics += NETWORK_METRICS * self.has_network
        in_order = (records[row["run"]].get("own", ()) for row in manifest["rows"])
        self.own_metrics = list(dict.fromkeys(name for names in in_order for name in names))
        """The user's collectors add these columns."""
        # A collector that was written before these columns keeps its own of the same name.
        reported = {name for record in records.values() for name in record.get("totals", ())}
        if any(
            point["scenario"]["costs"].get("price_per_mbit") is not None for point in self.points
        ):
            reported.add("bill")
        reported = (reported | {"miss_ratio"}) - {*self.own_metrics}
        self.has_estimates = reported >= ESTIMATES.keys()
        self._has_rates = "p95_rate" in reported
        self._optional = [name for name in OPTIONAL_METRICS if name in reported]
        self.metrics = self._metrics + self._later_metrics + self._optional + self.own_metrics
        self._averaged = list(dict.fromkeys(self.metrics + OPTIONAL_METRICS + _BOUND_FIGURES))
        self.has_classes = any("classes" in record for record in records.values())

    @cached_property
    def _numbers(self) -> list[Row]:
        """Each point's swept values that were written as text, like "1 GB", are also numbers."""
        keys = [
            key
            for key in self.keys
            if any(isinstance(point["values"][key], str) for point in self.points)
            and all(type(point["positions"][key]) in _NUMBER for point in self.points)
            and any(point["positions"][key] is not None for point in self.points)
        ]
        return [{f"{key}_number": point["positions"][key] for key in keys} for point in self.points]

    @cached_property
    def shown_values(self) -> list[Row]:
        """Each point's swept values as a report shows them: a trace by its name, not its path."""
        if (key := self.trace_key) is None:
            return [point["values"] for point in self.points]
        names = trace_names(key, [point["positions"][key] for point in self.points])
        return [p["values"] | {key: name} for p, name in zip(self.points, names, strict=True)]

    @cached_property
    def runs(self) -> list[Row]:
        runs = list(map(self._run, self.manifest["rows"]))
        add_bounds(runs)
        return runs

    def _run(self, entry: Row) -> Row:
        point = self.points[entry["point"]]
        scenario = point["scenario"]
        entry = upgraded_entry(entry, scenario)
        record = upgraded_record(self._records[entry["run"]], entry, scenario)
        row = dict.fromkeys([*self._averaged, *_BOUND_WORDS]) | point["values"] | entry
        row |= {key: record.get(key) or None for key in ("status", "note", "error")}
        settings = self.settings_of(row)
        row |= {
            "record": record,
            "capacity": record.get("capacity"),
            "effort": scenario.get("bound"),
            "no_cache": settings["name"] == "none" == settings.get("parent", settings)["name"],
            "load_cost": scenario["costs"]["server"] - scenario["costs"]["cache"],
        }
        if record["status"] == "ok":
            row |= record["totals"] | {"seconds": record["seconds"]}
            # A collector's column replaces ours of the same name, even where it has no value.
            row |= _derived_figures(row, scenario) | dict.fromkeys(self.own_metrics)
            row |= record.get("own", {})
        return row

    def settings_of(self, row: Row) -> dict[str, Any]:
        """Return the resolved [[policies]] table of a row's policy."""
        policies = self.points[row["point"]]["scenario"]["policies"]
        return next(policy for policy in policies if policy["label"] == row["policy"])

    def runs_of(self, row: Row) -> list[Row]:
        """Return the runs that a row of the summary averages."""
        return self.by_point[row["point"]][row["policy"]]

    @cached_property
    def by_point(self) -> list[dict[str, list[Row]]]:
        """The runs are grouped by sweep point, and then by policy."""
        runs = statistics.grouped(self.runs, lambda run: run["point"])
        return [statistics.by_policy(runs.get(number, [])) for number in range(len(self.points))]

    @cached_property
    def summary(self) -> list[Row]:
        return [row for rows in self.summary_by_point for row in rows]

    @cached_property
    def summary_by_point(self) -> list[list[Row]]:
        return [
            [
                {"point": number} | point["values"] | row | _shared_facts(runs[row["policy"]])
                for row in statistics.summarise(runs, self._averaged)
            ]
            for number, (point, runs) in enumerate(zip(self.points, self.by_point, strict=True))
        ]

    def _differences(self) -> Iterator[Row]:
        for number, runs in enumerate(self.by_point):
            for row in statistics.differences(runs):
                yield {"point": number, **self.points[number]["values"], **row}

    def _slots(self) -> Iterator[Row]:
        for run in self.runs:
            if series := run["record"].get("slots"):
                shared = {key: run[key] for key in [*self.keys, "point", "policy", "replication"]}
                prices = run["record"].get("slot_prices") or [None] * len(series["requests"])
                for at, price in enumerate(prices):
                    values = {column: series[column][at] for column in _SLOT_COLUMNS}
                    yield {**shared, "slot": at + 1, **values, "slot_price": price}

    def _breakdown(self, part: str, column: str) -> Iterator[Row]:
        """Yield a row for each class or cache of each run, with its name in `column`."""
        for run in self.runs:
            for name, figures in run["record"].get(part, {}).items():
                yield run | {column: name} | figures

    def table(self, name: str) -> tuple[list[str], Iterator[list[Any]]]:
        """Return the columns and rows of the CSV file of this name, such as "summary"."""
        columns, rows = self._layout(name)
        columns = [*self.keys, *(column for column in columns if column not in self.keys)]
        optional = {
            "results": self._optional,
            "summary": _with_intervals(self._optional),
            "caches": ["peak_rate", "p95_rate"] * self._has_rates,
        }.get(name, [])
        # If the paths of traces are swept, their column keeps the paths, and the names are added.
        named = [self.trace_key] if self.trace_key and TRACE not in columns else []
        cells = (
            [
                *(row[column] for column in columns),
                *self._numbers[row["point"]].values(),
                *(row[column] for column in optional),
                *(self.shown_values[row["point"]][key] for key in named),
            ]
            for row in rows
        )
        return [*columns, *self._numbers[0], *optional, *[TRACE] * len(named)], cells

    def _layout(self, name: str) -> tuple[list[str], Iterable[Row]]:
        run = ["policy", "replication"]
        if name == "results":
            about = ["kind", "knowledge", "bound_kind", "capacity", "note", "error"]
            later = [*self._later_metrics, *LATER_FACTS, *self.own_metrics]
            return [*run, "status", *self._metrics, *about, *later], self.runs
        if name == "summary":
            columns = ["policy", "kind", "knowledge", "replications", "failed"]
            columns += [*_with_intervals([*self._metrics, "extra_cost"]), "cheapest_policy"]
            columns += [*_with_intervals(self._later_metrics), *LATER_FACTS]
            return columns + _with_intervals(self.own_metrics), self.summary
        if name == "classes":
            columns = [*run, "class", *_CLASS_COLUMNS.split(), *["late_ratio"] * self.has_links]
            return columns, self._breakdown("classes", "class")
        if name == "caches":
            return [*run, "cell", *_CACHE_COLUMNS.split()], self._breakdown("caches", "cell")
        if name == "differences":
            return _DIFFERENCE_COLUMNS.split(), self._differences()
        return [*run, "slot", *_SLOT_COLUMNS, "slot_price"], self._slots()

    @property
    def failures(self) -> list[Row]:
        return [run for run in self.runs if run["status"] == "failed"]

    def place_of(self, point: int, links: bool = True) -> str:
        """Name a sweep point by the keys that vary there, with or without those of the links."""
        along, values = self.points[point]["along"], self.shown_values[point]
        if len(along) > 1 and not self.is_grid:
            return "the base point"
        keys = (key for key in along if links or key in self.cost_keys)
        return ", ".join(f"{TRACE if k == self.trace_key else k} = {values[k]}" for k in keys)

    def write(self, files: OwnFiles) -> None:
        optional = ["classes"] * self.has_classes + ["caches"] * self.has_network
        for name in ("results", "summary", "differences", "slots", *optional):
            with files.writing(f"{name}.csv") as scratch:
                write_csv(scratch, *self.table(name))
        reports = [
            f"{', '.join(filter(None, [run['policy'], self.place_of(run['point'])]))}, replication "
            f"{run['replication']}: {run['error']}\n{run['record'].get('traceback', '')}\n"
            for run in self.failures
        ]
        if reports:
            files.write("errors.txt", "".join(reports).encode(errors="replace"))
        else:
            files.remove(lambda name: name == "errors.txt")


def _policies_see_links(scenario: dict[str, Any]) -> bool:
    paced = (
        one.get("duecache", {}).get("margin", one.get("margin")) for one in scenario["policies"]
    )
    return bool(scenario["links"]) and (scenario["links"].get("closed_loop") or "auto" in paced)


def _derived_figures(run: Row, scenario: dict[str, Any]) -> Row:
    figures: Row = {"deadlines": run["record"].get("deadlines"), "miss_ratio": 1 - run["hit_ratio"]}
    if run.get("late_ratio") is not None and figures["deadlines"] is None:
        # Earlier releases did not store how the deadlines were given.
        exact = scenario["workload"].get("deadline") and run.get("overdue_ratio") is not None
        figures["deadlines"] = "exact" if exact else "slots"
        figures["on_time_ratio"] = 1 - run["overdue_ratio" if exact else "late_ratio"]
    if scenario["workload"].get("sample", 1) == 1:  # A sweep of samples may include the whole.
        figures |= {estimate: run[own] for estimate, own in ESTIMATES.items()}
    price = scenario["costs"].get("price_per_mbit")
    if price is not None and run["p95_rate"] is not None:
        figures["bill"] = price * run["p95_rate"] * 8 / 1e6
    return figures


def _with_intervals(metrics: list[str]) -> list[str]:
    return [metric + suffix for metric in metrics for suffix in ("", "_ci95")]


def _shared_facts(runs: list[Row]) -> Row:
    """Collect the facts that hold for all of a policy's runs at a point."""
    good = [run for run in runs if run["status"] == "ok"]
    facts = {key: runs[0][key] for key in ("foresight", "foresight_seconds", "waits", "no_cache")}
    for key in (f"{kind}_method" for kind in KINDS):
        facts[key] = ", ".join(sorted({run[key] for run in good if run[key]})) or None
    return facts | {
        "bounded_by": [k for k in KINDS if all(run[f"{k}_bound"] is not None for run in good)],
        "deadlines": good[0]["deadlines"] if good else None,
        "waited": facts["waits"] and any(run["record"].get("can_wait", True) for run in good),
    }


def load_tables(folder: Path) -> Tables:
    store = Store(folder)
    manifest = store.manifest()
    runs = run_ids(manifest)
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
