"""Recognising our files in a folder without a journal, such as those of the first release.

A file must have both a name that this study would give it, and the beginning that we write.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from simulator.results.attachment_names import (
    EVENTS_CSV,
    EVENTS_PARQUET,
    SCHEDULE,
    attachment_names,
)
from simulator.support.files import file_stem

_TABLE = rb"[^\n]*policy,"
_PREFIXES = {
    **dict.fromkeys(["results.csv", "summary.csv", "differences.csv", "slots.csv"], _TABLE),
    "errors.txt": rb"[^\n]*, replication \d+: ",
    "report.html": rb'<!doctype html>\n<html lang="en">.*<header><p>duecache: ',
    "summary.tex": rb"% Needs \\usepackage\{booktabs\}\.",
}
_ATTACHMENTS = {
    SCHEDULE: rb"slot,content\n",
    EVENTS_CSV: rb"time,slot,deadline,content,",
    EVENTS_PARQUET: rb"PAR1",
}
_PLOTS = (
    "cost_split backhaul_per_slot slot_prices convergence latency backhaul_queue cache_contents"
)
_PICTURES = {".png": rb"\x89PNG.*Matplotlib", ".pdf": rb"%PDF-.*"}


def written_files(folder: Path, manifest: dict[str, Any]) -> Iterator[str]:
    candidates = dict(_PREFIXES)
    for names in attachment_names(manifest, tuple(_ATTACHMENTS)).values():
        candidates |= {name: _ATTACHMENTS[kind] for kind, name in names}
    keys = manifest["sweep"]["keys"]
    swept = "|".join(re.escape(file_stem(key)) for key in keys) or "(?!)"
    numbered = r"(_\d+)?" * (len(keys) > 1 and manifest["sweep"]["mode"] == "grid")
    plot = re.compile(f"{_PLOTS.replace(' ', '|')}|(cost|gap|late)_vs_({swept}){numbered}")
    for path in folder.glob("plots/*"):
        if path.suffix in _PICTURES and plot.fullmatch(path.stem):
            candidates[f"plots/{path.name}"] = _PICTURES[path.suffix]
    for name, prefix in candidates.items():
        if (path := folder / name).is_file() and not path.is_symlink():
            with path.open("rb") as file:
                if re.match(prefix, file.read(2**16), re.DOTALL):
                    yield name
