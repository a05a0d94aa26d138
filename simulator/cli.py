"""The command line."""

import argparse
import gc
import inspect
import io
import os
import signal
import sys
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from simulator.api import first_instance, stored_study, tell
from simulator.model.instance import Instance
from simulator.model.pieces import uncut
from simulator.model.profile import cache_profile, profile
from simulator.questions import opening
from simulator.questions.choosing import load_log_scenario, log_table
from simulator.questions.logs import log_paths, sets_no_key
from simulator.questions.outcomes import has_answers
from simulator.questions.sheet import sheet_text
from simulator.report.common.quantities import SIZE_KEYS, check_columns
from simulator.report.outputs.terminal import (
    failure_lines,
    note_lines,
    terminal_text,
    warning_lines,
)
from simulator.results.attachment_names import EVENTS_CSV, EVENTS_PARQUET, SCHEDULE
from simulator.results.folder import Store
from simulator.results.folder_choice import folder_mode, study_folder
from simulator.results.tables import Tables
from simulator.scenario import examples
from simulator.scenario.loading import Scenario, load_scenario
from simulator.scenario.named_classes import POLICIES, policy_kind
from simulator.scenario.plugins import find_plugin
from simulator.scenario.toml_file import parse_assignment
from simulator.study.running import Execution, run_study
from simulator.support import limits, spool
from simulator.support.compiling import thread_count
from simulator.support.errors import InputError
from simulator.support.file_faults import explain
from simulator.support.files import write_bytes
from simulator.support.notes import stored_notes
from simulator.support.units import parse_decimal
from simulator.support.version import VERSION

DONE, RUN_FAILED, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130
_RESUME = "Finished runs are stored; the same command resumes."


def _workers(text: str) -> int:
    if not (text.isdecimal() or text == "-1"):
        raise argparse.ArgumentTypeError("give a number of workers, or 0 for one per core")
    return max(int(text), 0)


def _percentage(text: str) -> float:
    try:
        percent = float(parse_decimal(text.removesuffix("%")))
    except ValueError:
        percent = 0
    if not 0 < percent <= 100 or (percent < 1 and not text.endswith("%")):
        raise argparse.ArgumentTypeError("give a percentage up to 100, such as 30 or 0.5%")
    return percent / 100


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="duecache",
        description="Simulate a base station's cache, and compare policies with the best possible.",
        epilog="Exit status: 0 done, 1 a run failed, 2 bad input, 130 interrupted.",
        allow_abbrev=False,
    )
    add = parser.add_argument
    add(
        "files",
        nargs="*",
        type=Path,
        metavar="LOG or SCENARIO",
        help="logs (files, a folder or a pattern), or one TOML file; --example writes one",
    )
    add("--out", type=Path, metavar="DIR", help="the results folder (default: results/SCENARIO)")
    add("--set", action="append", default=[], metavar="KEY=VALUE", help="override a scenario key")
    add("--jobs", type=_workers, default=1, metavar="N", help="runs at once; 0 is one per core")
    add("--scheduler", metavar="ADDRESS", help="run on the Dask cluster at this address")
    add("--overwrite", action="store_true", help="replace the results in the folder")
    add("--extend", action="store_true", help="keep the stored runs that still apply; run the rest")
    add("--save-schedules", action="store_true", help="write what each cache held in each slot")
    add("--save-events", choices=["parquet", "csv"], help="write what happened to each request")
    add("--no-report", action="store_true", help="skip the plots, report.html and summary.tex")
    add("--plot", action="append", default=[], metavar="COLUMN", help="plot this column too")
    add("--table", action="append", default=[], metavar="COLUMN", help="tabulate it in summary.tex")
    add(
        "--to-save",
        action="append",
        type=_percentage,
        default=[],
        metavar="PERCENT",
        help="find the smallest cache of the sweep that saves this share of the backhaul",
    )
    add("--draw", type=Path, metavar="FILE", help="--describe, with plots as PNG, PDF or SVG")
    add = (
        parser.add_argument_group("instead of running").add_mutually_exclusive_group().add_argument
    )
    add("--describe", action="store_true", help="show what was understood of the workload")
    add("--export", type=Path, metavar="FILE", help="write the workload as native CSV")
    add("--report", type=Path, metavar="DIR", help="redraw the report of a results folder")
    add(
        "--example",
        nargs="?",
        const="",
        metavar="NAME",
        help="write a shipped scenario, or list them",
    )
    add("--list-policies", action="store_true", help="list the policies and their options")
    add("--version", action="version", version=f"duecache {VERSION}")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    for name, mode in [("stdin", "r"), ("stdout", "w"), ("stderr", "w")]:
        # Closed streams are reopened in this order, so that each gets its usual descriptor.
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, mode))  # noqa: SIM115
    arguments = build_parser().parse_args(argv)
    arguments.own_process = argv is None
    arguments.status_so_far = INTERRUPTED if _is_study(arguments) else DONE
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    on_main_thread = threading.current_thread() is threading.main_thread()
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler) if on_main_thread else None
    try:
        return _run_command(arguments)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("Interrupted." + f" {_RESUME}" * _is_study(arguments), file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:  # The reader of the output, such as `head`, has stopped.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return arguments.status_so_far
    except OSError as error:
        print(f"error: {explain(error)}{f' {_RESUME}' * _is_study(arguments)}", file=sys.stderr)
        return BAD_INPUT
    except MemoryError:
        print("error: out of memory. Use fewer requests, or fewer --jobs.", file=sys.stderr)
        return RUN_FAILED
    finally:
        if previous is not None:
            signal.signal(signal.SIGTERM, previous)
        if arguments.own_process:
            gc.freeze()  # Collecting garbage at exit would take a tenth of a small study's time.


def _is_study(arguments: argparse.Namespace) -> bool:
    return bool(arguments.files) and not (arguments.describe or arguments.export or arguments.draw)


def _run_command(arguments: argparse.Namespace) -> int:
    if arguments.list_policies:
        _list_policies()
    elif arguments.example == "":
        for name, title in examples.example_titles().items():
            print(f"{name:15}{title}")
    elif arguments.example:
        written = examples.write_example(arguments.example, arguments.out or Path())
        print(f"Wrote {', '.join(map(str, written))}. Run it with: duecache {written[0]}")
    elif arguments.report:
        with stored_study(arguments.report) as (tables, store):
            _check_flags(arguments, tables.keys, has_answers(tables))
            check_columns(arguments.plot + arguments.table, tables)
            tables.write(store.files)
            _present(tables, store, arguments)
    elif not arguments.files:
        raise InputError(
            "no scenario. Name a log, or a TOML file; `--example paper` writes one. See --help."
        )
    else:
        return _run_files(arguments)
    return DONE


def _run_files(arguments: argparse.Namespace) -> int:
    overrides = dict(map(parse_assignment, arguments.set))
    logs = opening.named_logs(arguments.files)
    if logs and _is_study(arguments):
        return _run_logs(logs, overrides, arguments)
    if logs:
        scenario = load_log_scenario(log_table(log_paths(logs, tell)), overrides)
    else:
        (file,) = arguments.files
        scenario = load_scenario(file, overrides)
        if file.suffix.lower() != ".toml" and not overrides and sets_no_key(file):
            tell(f"WARNING: {file} has no request and no key, so the default scenario is used.")
    if _is_study(arguments):
        return _run(scenario, arguments)
    _describe(scenario, arguments)
    return DONE


def _run_logs(logs: list[Path], overrides: dict[str, Any], arguments: argparse.Namespace) -> int:
    # The flags are checked first, because reading a long log takes a while.
    folder_mode(arguments.overwrite, arguments.extend)
    _check_flags(arguments, [], answers=True)
    try:
        scenario, file = opening.scenario_for_logs(logs, overrides, arguments.out or Path(), tell)
    except InputError as error:
        if "workload." not in str(error) or "as overridden" in str(error):
            raise
        raise InputError(
            f"{error}\nWithout a scenario, give keys with --set, as in "
            "--set workload.columns.content=2."
        ) from None
    status = _run(scenario, arguments)
    if file:
        print(f"Study:   {file} (edit it, and run duecache on it)")
    return status


def _run(scenario: Scenario, arguments: argparse.Namespace) -> int:
    mode = folder_mode(arguments.overwrite, arguments.extend)
    _check_flags(arguments, scenario.sweep.keys, scenario.questions is not None)
    if not any(p.setting.collectors or p.setting.processes for p in scenario.sweep.points):
        check_columns(arguments.plot + arguments.table)
    design = opening.design(scenario, hashing=True)
    events = {"csv": [EVENTS_CSV], "parquet": [EVENTS_PARQUET], None: []}
    files = (*[SCHEDULE] * arguments.save_schedules, *events[arguments.save_events])
    execution = Execution(
        arguments.jobs,
        arguments.scheduler,
        scenario.run_time_limit,
        files,
        arguments.own_process,
    )
    manifest = design.manifest
    with study_folder(arguments.out, scenario.name, manifest, mode, tell) as store:
        notes = stored_notes(manifest)
        # Warnings come again below the results, but a long study should not have to end first.
        print(scenario.title, *note_lines(notes), *warning_lines(notes), "", sep="\n", flush=True)
        tables, engine = run_study(design, store, execution, tell)
        arguments.status_so_far = RUN_FAILED if tables.failures else DONE
        _present(tables, store, arguments, engine)
    return arguments.status_so_far


def _check_flags(arguments: argparse.Namespace, swept: list[str], answers: bool) -> None:
    flag = "--plot" if arguments.plot else "--table" if arguments.table else ""
    if flag and arguments.no_report:
        raise InputError(f"{flag} adds to the report, which --no-report skips. Leave one out.")
    if flag and answers:
        raise InputError(
            f"{flag} adds to the report of an ordinary study. Leave it out, or run a scenario "
            "without [questions]."
        )
    if arguments.to_save and not answers and not set(swept) & set(SIZE_KEYS):
        raise InputError(f"--to-save compares caches' sizes. Sweep {' or '.join(SIZE_KEYS)}.")


def _present(tables: Tables, store: Store, arguments: argparse.Namespace, engine: str = "") -> None:
    folder = store.folder
    print(
        (sheet_text if has_answers(tables) else terminal_text)(tables, arguments.to_save),
        flush=True,
    )
    if tables.failures:
        print(
            *failure_lines(tables), f"Details: {folder / 'errors.txt'}", sep="\n", file=sys.stderr
        )
    print(f"\nEngine:  {engine}" if engine else "")
    print(f"Results: {folder / 'results.csv'}", flush=True)
    if arguments.no_report:
        return
    if has_answers(tables):
        from simulator.questions.page import write_page

        page = write_page(tables, store, arguments.to_save)
    else:
        from simulator.report.writing import write_report

        # Plots take little memory, so they may use the cores that one run at a time leaves idle.
        jobs = (
            min(thread_count(), 4)
            if arguments.own_process and arguments.jobs == 1
            else arguments.jobs
        )
        page = write_report(tables, store, jobs, arguments.plot, arguments.to_save, arguments.table)
    print(f"Report:  {page}")


@spool.unmapping()
def _describe(scenario: Scenario, arguments: argparse.Namespace) -> None:
    for file in (arguments.export, arguments.draw):
        if file and file.exists() and not arguments.overwrite:
            raise InputError(f"{file} exists already. Name another file, or add --overwrite.")
    if arguments.draw and arguments.draw.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"--draw {arguments.draw}: end the name in .png, .pdf or .svg.")
    try:
        instance, inputs = first_instance(scenario)
        notes = inputs.notes(scenario)
    except (InputError, OSError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"workload: making it raised {error!r}. Check its generator.") from None
    first = scenario.sweep.points[0]
    several = len(scenario.sweep.points) > 1 or first.setting.top.replications > 1
    print(scenario.title + " (first sweep point and replication)" * several)
    for line in note_lines(notes):
        print(line)
    for name, value in (profile(uncut(instance)) | cache_profile(instance)).items():
        print(f"{name:19}{value}")
    if warnings := warning_lines(notes):
        print("", *warnings, sep="\n")
    if arguments.export:
        from simulator.traces.export import export_workload

        limits.check_held("requests", len(uncut(instance).requests), "--export")
        export_workload(uncut(instance), arguments.export)
        print(f"Wrote {arguments.export}")
    if arguments.draw:
        _draw_workload(uncut(instance), inputs.size_unit.is_bytes(scenario), arguments.draw)


def _draw_workload(instance: Instance, of_bytes: bool, file: Path) -> None:
    from simulator.report.plots.style import render
    from simulator.report.plots.workload_plots import workload_plot

    if not len(instance.requests):
        raise InputError("--draw: there are no requests to draw. Check any filter, start and end.")
    (picture,) = render(workload_plot(instance, of_bytes), [file.suffix[1:].lower()]).values()
    write_bytes(file, picture)
    print(f"Wrote {file}")


def _list_policies() -> None:
    for name in POLICIES.names():
        try:
            cls = find_plugin(name, POLICIES, Path()).load()
        except InputError as error:
            print(f"{name:16}{error}")
            continue
        about = (inspect.getdoc(cls) or "").partition("\n")[0]
        print(f"{name:16}{policy_kind(cls):10}{about}")
        if options := ", ".join(inspect.signature(cls).parameters):
            print(f"{'':26}options: {options}")
    print('\nYour own: name = "my_file.py:MyPolicy" or "package.module:MyPolicy"')
