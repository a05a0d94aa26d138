import os
from importlib.util import find_spec
from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, settings
from hypothesis.internal.conjecture import providers

from simulator.cli import main

# Resolved now, because every test runs in a folder of its own.
_BESIDE_THE_CHECKOUT = Path(__file__).parents[2] / "shared"
DATA = Path(os.environ.get("DUECACHE_DATA") or _BESIDE_THE_CHECKOUT).expanduser().resolve()

# The tests of the environment cannot even be imported without Gymnasium, which is an extra.
collect_ignore = [] if find_spec("gymnasium") else ["envs"]

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    report_multiple_bugs=False,
    max_examples=60,
    phases=[Phase.explicit, Phase.generate, Phase.shrink],
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
# Hypothesis also tries the constants of whatever modules are loaded, which varies from run to run.
if hasattr(providers, "_get_local_constants"):
    providers._get_local_constants = lambda: providers._local_constants


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "200")  # Output must not depend on the terminal of the tests.


@pytest.fixture
def shared_traces():
    folder = DATA / "traces"
    if not folder.is_dir():
        pytest.skip(f"there is no {folder}: set DUECACHE_DATA to the folder that holds traces/")
    return folder


@pytest.fixture
def cli(capfd):
    """Runs the command line, and returns its exit status, output and error text."""

    def call(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, *capfd.readouterr()

    return call
