"""Telling logs from a scenario, and finding the logs in a folder."""

import os
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from simulator.scenario.plain_tables import TopLevel
from simulator.scenario.toml_file import read_scenario
from simulator.support.errors import InputError
from simulator.support.text import Decoder

_HEAD_BYTES = 2**16
_KEYS = "|".join(TopLevel.model_fields)
_SCENARIO_LINE = re.compile(
    rf"(?im)^[ \t]*(\[\[?({_KEYS})(\.[\w.]+)?\]\]?[ \t\r]*(#.*)?$|({_KEYS})(\.[\w.]+)?[ \t]*=)"
)
_ROTATION = re.compile(r"(?i)([._-]\d[\d._-]*|\.(gz|bz2|xz|zst|lz4))+$")
_NO_REQUESTS = re.compile(r"(?i)\.(toml|conf|vcl)$|(^|[._-])error[._-]log")


def names_logs(paths: Sequence[Path]) -> bool:
    """Whatever can be read as a scenario is one, and so is a file that was meant to be."""
    if len(paths) == 1:
        return not _is_scenario(paths[0])
    if scenario := next((path for path in paths if path.suffix.lower() == ".toml"), None):
        raise InputError(
            f"{scenario}: a scenario cannot be given with other files. Name one scenario, or "
            "only logs."
        )
    return True


def _is_scenario(path: Path) -> bool:
    if os.path.isdir(path):
        return False
    if path.suffix.lower() == ".toml":
        return True
    if not os.path.isfile(path):  # A pipe can be read only once, which is not enough for a log.
        return os.path.exists(path) or not re.search(r"[*?\[]", str(path))
    with suppress(InputError):
        read_scenario(path, TopLevel.model_fields)
        return True
    try:
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
        text = Decoder(head).decode(head)
    except (OSError, UnicodeError):
        return False
    return "\0" not in text and bool(_SCENARIO_LINE.search(text))


def sets_no_key(path: Path) -> bool:
    """An empty log is also a valid scenario, whose made-up workload must not pass for the log's."""
    return path.is_file() and not read_scenario(path, TopLevel.model_fields)[0]


def log_paths(paths: Sequence[Path], say: Callable[[str], None]) -> list[Path]:
    """Files and patterns stay as they are, and a folder is replaced by the logs in it."""
    return [log for path in paths for log in (_logs_in(path, say) if path.is_dir() else [path])]


def _logs_in(folder: Path, say: Callable[[str], None]) -> list[Path]:
    from simulator.traces.files.finding import is_auxiliary, listed, natural, stored_files

    with suppress(InputError):  # The readers take a folder of Parquet parts as one table.
        stored_files([folder])
        return [folder]
    found: list[Path] = []
    for parent, folders, names in os.walk(folder):
        if ".duecache-files" in names:
            folders.clear()
            continue
        files = (Path(parent, name) for name in names)
        found += [file for file in files if not is_auxiliary(file.relative_to(folder).as_posix())]
    if others := sorted(file.name for file in found if _NO_REQUESTS.search(file.name)):
        say(f"{folder}: left out, as they are no logs of requests: {listed(others)}")
    logs = sorted((file for file in found if not _NO_REQUESTS.search(file.name)), key=natural)
    if not logs:
        raise InputError(f"{folder}: there is no log in this folder. Name a log, or a scenario.")
    # The same requests are often logged in two formats, and would then count twice.
    kinds = {Path(_without_rotation(log.name)).suffix.lower(): log.name for log in logs}
    if len(kinds) > 1:
        raise InputError(
            f"{folder}: this folder has files of several kinds, such as {listed(kinds.values())}. "
            f'Name the logs, or a pattern such as "{(folder / "*.log*").as_posix()}".'
        )
    return logs


def _without_rotation(name: str) -> str:
    return _ROTATION.sub("", name)


def study_name(path: Path) -> str:
    """access.log.2.gz, access.log* and logs/*.gz give access, access and logs."""
    for name in (path.name, *reversed(Path(os.path.abspath(path)).parts[1:])):
        stem = Path(_without_rotation(re.split(r"[*?\[]", name)[0]) or ".").stem or name
        if stem := re.sub(r"[^\w.-]+", "_", re.split(r"[*?\[]", stem)[0]).strip("._-"):
            return stem[:60]
    return "log"
