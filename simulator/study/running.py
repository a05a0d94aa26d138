"""Running a study: what is stored is kept, the rest is run, and each result is stored at once."""

import sys
import warnings
from collections import Counter
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

from simulator.results.attachment_names import attachment_names
from simulator.results.folder import Store
from simulator.results.tables import Tables
from simulator.study import dispatch
from simulator.study.job import Job
from simulator.study.job_list import Design
from simulator.support import limits
from simulator.support.compiler.timing import COMPILE_NOTICE, watch
from simulator.support.progress import bar


@dataclass(frozen=True)
class Execution:
    """How a study is run. `jobs` counts worker processes: 0 is one per core, and None is none."""

    jobs: int | None = None
    scheduler: str | None = None
    time_limit: float | None = None
    attachments: tuple[str, ...] = ()
    own_process: bool = False
    """Whether nothing but duecache has run in this process."""


def run_study(
    design: Design,
    store: Store | None,
    execution: Execution,
    say: Callable[[str], None] = lambda _: None,
    unstored: dict[str, bytes] | None = None,
) -> tuple[Tables, str]:
    """Returns the tables, and a line on which engine ran, if any did.

    Without a store, the files that it would have got go into `unstored`.
    """
    held_for = "a scheduler" if execution.scheduler else "events or schedules"
    for trace in (
        design.inputs.workloads.values() if execution.scheduler or execution.attachments else ()
    ):
        limits.check_held("requests", len(trace.requests), held_for)
    keep = store.files.write if store else (unstored if unstored is not None else {}).__setitem__
    targets = attachment_names(design.manifest, execution.attachments)
    records: dict[str, dict[str, Any]] = {}
    engines: Counter[tuple[str, str]] = Counter()
    for run in design.jobs.keys() & store.stored_runs() if store else ():
        # Failed runs get another try: the cause may have been the machine's.
        if store and (record := store.record(run)) and record["status"] == "ok":
            has_files = all(store.files.is_ours(name) for _, name in targets.get(run, []))
            if has_files and design.jobs[run].recognisable:
                records[run] = record
    if records:
        say(f"{len(records):,} of {len(design.jobs):,} runs are stored already and are kept.")
    jobs = [
        replace(job, attachments=execution.attachments) if execution.attachments else job
        for run, job in design.jobs.items()
        if run not in records
    ]

    # Jobs that share an instance, or all but their links, go one after another.
    places: dict[str, int] = {}
    jobs.sort(
        key=lambda job: [
            places.setdefault(key, len(places)) for key in (job.recipe.key, job.decisions)
        ]
    )
    if jobs and store:
        store.remove_summaries()
    if jobs:
        with _Progress(len(design.jobs), len(records)) as progress, warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="joblib")  # It warns when it is stopped early.
            with closing(_stream(jobs, design, execution, progress)) as stream:
                for finished in stream:
                    for kind, name in targets.get(finished.id, []) if finished.files else ():
                        keep(name, finished.files[kind])
                    if store:
                        store.save(finished.id, finished.record)
                    records[finished.id] = finished.record
                    progress.advance()
                    engines.update([finished.engine] if finished.engine else [])
    tables = Tables(design.manifest, records)
    if store:
        tables.write(store.files)
    return tables, _engine_line(engines)


def _engine_line(engines: Counter[tuple[str, str]]) -> str:
    parts = []
    for (engine, lacking), runs in sorted(engines.items()):
        name = "the SimPy model" if engine == "simpy" else "the compiled fast path"
        share = f" for {runs:,} run{'s' * (runs > 1)}" * (len(engines) > 1)
        parts.append(name + share + f" (slower, but the fast path lacks {lacking})" * bool(lacking))
    return "; ".join(parts)


def _stream(
    jobs: list[Job], design: Design, execution: Execution, progress: "_Progress"
) -> dispatch.Stream:
    traces, limit = design.inputs.workloads, execution.time_limit
    if execution.scheduler:
        from simulator.study.cluster import run_on_cluster

        return run_on_cluster(jobs, traces, execution.scheduler, limit, progress.tell)
    if execution.jobs is None and limit is None:
        return dispatch.run_here(jobs, traces, progress.show)
    count = 1 if execution.jobs is None else execution.jobs
    return dispatch.run_in_workers(jobs, traces, progress.show, count, limit, execution.own_process)


class _Progress:
    """Shows a bar on a terminal. Redirected output gets only the messages."""

    def __init__(self, total: int, done: int) -> None:
        self._bar = bar(total=total, initial=done, unit="run", miniters=1)

    def __enter__(self) -> "_Progress":
        self._say, watch.say = watch.say, self.tell
        return self

    def __exit__(self, *_: object) -> None:
        watch.say = self._say
        self._bar.close()

    def show(self, status: str) -> None:
        if status == COMPILE_NOTICE:
            watch.compiling()
        else:
            self._bar.set_postfix_str(status)

    def tell(self, message: str) -> None:
        self._bar.write(message, file=sys.stderr)

    def advance(self) -> None:
        self._bar.set_postfix_str("", refresh=False)
        self._bar.update()
