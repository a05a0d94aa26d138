"""Machine code kept on disk is used again only if all that it was built from is the same."""

import collections
import os
import subprocess
import sys
import time
from pathlib import Path

import pytest
from support import write

import simulator
from simulator.support.compiler.machine_code import prune

HELPERS = """
import enum, typing, numba
from simulator import compiled
N = 111
class Colour(enum.Enum):
    RED = 111
RED = Colour.RED
class Pair(typing.NamedTuple):
    first: int
    second: int
class Argument(typing.NamedTuple):
    {}: int
    {}: int
@compiled
def ours(): return 111
@numba.njit
def theirs(): return 111
"""
PLUGIN = """
import typing, numba, helpers
from helpers import N, RED, Colour, Pair, ours, theirs
from simulator import compiled
class State(typing.NamedTuple):
    n: int
@numba.njit(cache=True)
def cached(): return N
@numba.njit("int64()", cache=True)
def eager(): return N
@compiled
def of_state(state): return state.n
@compiled
def of_argument(argument): return argument.a
bodies = [
    lambda: N, lambda: helpers.N, lambda: ours(), lambda: helpers.ours(), lambda: theirs(),
    lambda: Colour.RED.value, lambda: RED.value, lambda: Pair(0, N).second, lambda: cached(),
]
class P:
    answers = [compiled(body)() for body in bodies] + [cached(), eager(), of_state(State(N))]
    answers.append(of_argument(helpers.Argument(a=N, b=0)))
"""
SCRIPT = """
from pathlib import Path
from simulator.scenario.plugins import Family, find_plugin
from simulator.support.compiler.timing import watch
print(*find_plugin("plugin.py:P", Family("", "", "", (object,)), Path()).load().answers)
print(watch.announced)
"""


def answers():
    env = os.environ | {"PYTHONPATH": str(Path(simulator.__file__).parents[1])}
    output = subprocess.check_output([sys.executable, "-c", SCRIPT], env=env, text=True)
    *values, compiled = output.split()
    return set(values), compiled == "True"


@pytest.mark.slow
def test_an_edit_to_another_file_is_compiled_though_its_time_and_size_stay():
    write("plugin.py", PLUGIN)
    before = write("helpers.py", HELPERS.format("a", "b")).stat()
    assert answers() == ({"111"}, True)
    assert answers() == ({"111"}, False)
    write("helpers.py", HELPERS.format("b", "a").replace("111", "222"))
    os.utime("helpers.py", ns=(before.st_atime_ns, before.st_mtime_ns))
    assert answers() == ({"222"}, True)


def test_named_tuples_in_another_order_get_their_own_code():
    source = write("kernel.py", "def first(pair): return pair.a")
    for fields in ("a b", "b a"):
        exec(compile(source.read_text(), source.absolute(), "exec"), space := {})
        pair = collections.namedtuple("Pair", fields)(a=1, b=2)
        assert simulator.compiled(space["first"])(pair) == 1


def test_damaged_and_long_unused_machine_code_is_replaced():
    source = write("kernel.py", "def f(): return N")

    def call(number):
        exec(compile(source.read_text(), source.absolute(), "exec"), space := {"N": number})
        return simulator.compiled(space["f"])()

    assert call(1) == 1
    old = list(Path().glob("__pycache__/*.nb?"))
    for file in old:
        file.write_bytes(b"damaged")
    assert call(1) == 1
    users = write("__pycache__/kernel.other-1.py311.nbi", "")
    for file in [*old, users]:
        os.utime(file, (0, 0))
    assert call(2) == 2
    assert [file.exists() for file in [*old, users]] == [False, False, True]


def test_only_the_files_used_last_are_kept():
    files = [write(str(age), "") for age in range(5)]
    for age, file in enumerate(files):
        os.utime(file, (0, time.time() - age))
    prune(files, 2)
    assert [file.exists() for file in files] == [True, True, False, False, False]
