"""A study that is killed again and again ends as one that was left alone."""

import json
import os
import random
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest
from support import ROOT, write

# DUECACHE_KILLS=100 makes it a thorough check.
KILLS = int(os.environ.get("DUECACHE_KILLS", 5))
SCENARIO = """
    replications = 4
    policies = ["pbc", { name = "lru", wait = true }, "none"]
    workload = { slots = 6, users = 40, contents = 12 }
    sweep = { "cache.fraction" = [0.2, 0.4, 0.6] }
"""
# Without workers, the study runs inside the process that is killed.
IN_PROCESS = "import simulator; simulator.run('s.toml', out='{}')"


def command(folder, jobs):
    if jobs is None:
        return [sys.executable, "-c", IN_PROCESS.format(folder)]
    flags = ["--jobs", str(jobs), "--save-schedules", "--save-events", "csv", "--no-report"]
    return [sys.executable, str(ROOT / "run_sim.py"), "s.toml", "--out", folder, *flags]


def start(folder, jobs):
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    return subprocess.Popen(command(folder, jobs), env=environment, stdout=subprocess.DEVNULL)


def contents(folder):
    """Every file, less the times that the runs took."""
    found = {}
    for path in (path for path in Path(folder).glob("**/*") if path.is_file()):
        name = path.relative_to(folder).as_posix()
        if name.startswith("runs/"):
            found[name] = json.loads(path.read_text()) | {"seconds": 0}
        elif name in ("results.csv", "summary.csv"):
            found[name] = pd.read_csv(path).filter(regex="^(?!seconds)").to_csv()
        elif name == ".duecache-files":
            found[name] = [json.loads(line)[0] for line in path.read_text().splitlines()]
        elif name != ".duecache-lock":
            found[name] = path.read_bytes()
    return found


def written(folder):
    return sum(len(files) for _, _, files in os.walk(folder))


@pytest.mark.parametrize("jobs", [None, 2])
@pytest.mark.slow
def test_killed_at_random_moments(jobs):
    write("s.toml", SCENARIO)
    assert start("whole", jobs).wait() == 0
    expected, rng, kills, attempt = contents("whole"), random.Random(jobs or 0), 0, 0
    while kills < KILLS:
        folder, attempt = f"killed-{attempt}", attempt + 1
        # Moments go by the files written, so they fall within the work on any machine.
        for moment in sorted(rng.sample(range(1, len(expected)), 5)):
            study = start(folder, jobs)
            while study.poll() is None and written(folder) < moment:
                time.sleep(0.001)
            study.send_signal(rng.choice([signal.SIGKILL, signal.SIGKILL, signal.SIGTERM]))
            kills += study.wait() != 0
        assert start(folder, jobs).wait() == 0
        assert contents(folder) == expected
