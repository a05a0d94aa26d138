"""The paper's whole study from the command line, on one worker and on two."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from shutil import copy

from benchmarks.measure import ROOT, table
from benchmarks.processes import duecache


def _rows(folder: Path) -> Iterator[list[str]]:
    scenario = Path(copy(ROOT / "scenarios" / "paper_figures.toml", folder))
    duecache(scenario, "--set", "replications=1", "--no-report").run()  # compiles
    for report, flags in {"no": ["--no-report"], "yes": []}.items():
        one, two = (duecache(scenario, "--jobs", jobs, *flags).run()[0] for jobs in (1, 2))
        yield [report, f"{one:.1f} s", f"{two:.1f} s", f"{one / two:.2f}×"]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        table(["report", "`--jobs 1`", "`--jobs 2`", "speed-up"], _rows(Path(folder)))
