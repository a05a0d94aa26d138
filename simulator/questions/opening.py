"""From what a user names, a scenario or logs, to the study that is run."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from simulator.questions.choosing import choose_study
from simulator.questions.logs import log_paths, names_logs, study_name
from simulator.questions.points import design_questions
from simulator.questions.scenario_file import save_scenario
from simulator.scenario.loading import Scenario, load_scenario
from simulator.study.job_list import Design, design_study


def named_logs(source: Any) -> list[Path]:
    """The paths in `source` if they are logs, and none if it is a scenario."""
    names = source if isinstance(source, list | tuple) else [source]
    if not names or not all(isinstance(name, str | os.PathLike) for name in names):
        return []
    paths = list(map(Path, names))
    return paths if names_logs(paths) else []


def scenario_for_logs(
    paths: Sequence[Path],
    overrides: Mapping[str, Any],
    folder: Path | None,
    say: Callable[[str], None],
) -> tuple[Scenario, Path | None]:
    """Choose the study, and write it into `folder`, if there is one. Also return that file."""
    table, name = choose_study(log_paths(paths, say), overrides, say), study_name(paths[0])
    # The file itself is run, so running it again gives the same study.
    if file := folder and save_scenario(table, folder, name):
        return load_scenario(file), file
    return replace(load_scenario(table), name=name), None


def design(scenario: Scenario, hashing: bool) -> Design:
    return (design_questions if scenario.questions else design_study)(scenario, hashing)
