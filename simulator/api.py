"""Running scenarios from Python."""

import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

from simulator.model.instance import Instance
from simulator.questions import opening
from simulator.questions.frames import results_of
from simulator.questions.outcomes import has_answers
from simulator.questions.sheet import sheet_text, sheet_warnings
from simulator.report.cautions import study_warnings
from simulator.report.frames import Results
from simulator.results.attachment_names import EVENTS_PARQUET, SCHEDULE
from simulator.results.folder import Store
from simulator.results.folder_choice import folder_mode, study_folder
from simulator.results.tables import Tables, load_tables
from simulator.scenario.loading import Scenario, ScenarioSource, load_scenario
from simulator.study.job_list import first_recipe
from simulator.study.prepared_traces import Inputs
from simulator.study.running import Execution, run_study
from simulator.support.errors import InputError


def run(
    scenario: ScenarioSource | Sequence[str | os.PathLike[str]],
    *,
    out: str | os.PathLike[str] | None = None,
    overrides: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    extend: bool = False,
    policies: Sequence[Any] | None = None,
    whole: bool = False,
    events: bool = False,
    schedules: bool = False,
) -> Any:
    """Run a scenario, and return the rows of results.csv as a DataFrame.

    Given logs in its place, it chooses their study as the command line does, and writes that
    scenario into `out`, if it is given. The five answers are in the frame's `attrs["answers"]`.

    What was noted while reading a trace is in the frame's `attrs["notes"]`, and doubts about the
    figures are in `attrs["warnings"]`. Bad input raises InputError; a policy that fails gives a
    failed row.

    Args:
        scenario: The path of a TOML file, a dict of the same keys, or an `Instance`; or a log,
            a folder of logs, a pattern, or a list of these.
        out: A folder in which to store the results. An unfinished study there resumes.
        overrides: Values for dotted keys, such as `{"cache.fraction": 0.2}`.
        jobs: The number of worker processes, or 0 for one per core. None runs in this process.
        scheduler: The address of a Dask cluster to run on.
        overwrite: Whether to replace the results that are in `out`.
        extend: Whether a changed study keeps the runs in `out` that still apply.
        policies: Names, tables, classes or objects to run in place of the scenario's policies.
        whole: Whether to return `Results`, which has every table, instead of one frame.
        events: Whether to keep what happened to each request. It implies `whole`.
        schedules: Whether to keep what each cache held in each slot. It implies `whole`.
    """
    if jobs is not None and jobs < 0:
        raise InputError(f"jobs is {jobs}. Give a number of workers, or 0 for one per core.")
    mode = folder_mode(overwrite, extend)
    if extend and out is None:
        raise InputError("extend needs a folder of results to extend. Name it as out.")
    chosen = {} if policies is None else {"policies": policies}
    changes = chosen | dict(overrides or {})
    if logs := opening.named_logs(scenario):
        folder = None if out is None else Path(out)
        loaded, _ = opening.scenario_for_logs(logs, changes, folder, tell)
    else:
        loaded = load_scenario(cast(ScenarioSource, scenario), changes)
    design = opening.design(loaded, hashing=out is not None)
    files = (*[EVENTS_PARQUET] * events, *[SCHEDULE] * schedules)
    execution = Execution(jobs, scheduler, loaded.run_time_limit, files)
    if out is None:
        unstored: dict[str, bytes] = {}
        tables, engine = run_study(design, None, execution, unstored=unstored)
        results = results_of(tables, unstored.get)
    else:
        with study_folder(Path(out), loaded.name, design.manifest, mode, tell) as store:
            tables, engine = run_study(design, store, execution)
        results = results_of(tables, Store(Path(out).absolute()).attached)
    results.results.attrs.update(notes=design.manifest["notes"], warnings=study_warnings(tables))
    results.results.attrs["engine"] = engine
    if has_answers(tables):
        results.results.attrs.update(answers=sheet_text(tables), warnings=sheet_warnings(tables))
    return results if whole or files else results.results


def load_results(folder: str | os.PathLike[str]) -> Results:
    """Reopen a results folder.

    Args:
        folder: The folder that a finished study wrote, with its manifest.json.
    """
    return results_of(load_tables(Path(folder)), Store(Path(folder).absolute()).attached)


def load_instance(
    scenario: ScenarioSource, *, overrides: Mapping[str, Any] | None = None, replication: int = 1
) -> Instance:
    """The instance that a scenario's policies get, at its first sweep point.

    Args:
        scenario: The path of a TOML file, a dict of the same keys, or an `Instance`.
        overrides: Values for dotted keys, such as `{"cache.fraction": 0.2}`.
        replication: Which replication's random draws to use, from 1.
    """
    if replication < 1:
        raise InputError(f"replication is {replication}. Replications count from 1.")
    return first_instance(load_scenario(scenario, overrides), replication)[0]


def first_instance(scenario: Scenario, replication: int = 1) -> tuple[Instance, Inputs]:
    """Return an instance of the first sweep point, and the inputs with the notes on them."""
    recipe, inputs = first_recipe(scenario)
    return replace(recipe, replication=replication).instance(inputs.workloads), inputs


def write_report(folder: str | os.PathLike[str]) -> Path:
    """Draw the plots, report.html and summary.tex in a results `folder`. Return the page's path."""
    from simulator.questions.page import write_page
    from simulator.report import writing

    with stored_study(Path(folder)) as (tables, store):
        return (write_page if has_answers(tables) else writing.write_report)(tables, store)


@contextmanager
def stored_study(folder: Path) -> Iterator[tuple[Tables, Store]]:
    """Lock a results folder, and yield its tables and its store."""
    store = Store(folder, tell)
    store.manifest()  # This refuses a folder that is not ours, before the lock is written there.
    with store.locked():
        yield load_tables(folder), store


def tell(text: str) -> None:
    print(text, file=sys.stderr)
