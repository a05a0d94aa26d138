"""Classes from a notebook or script: told apart after any edit, and recognised without one."""

import json
import os
import pickle
import subprocess
import sys
import types
from importlib import metadata
from pathlib import Path

import pytest
from support import write

import simulator
from simulator.scenario import class_digest
from simulator.scenario.class_digest import ObjectDigest
from simulator.study.pickling import pickle_job

HEAD = """
import collections, dataclasses, enum, functools, re, threading, typing
import numba, numpy as np, pandas as pd, pydantic
from simulator import CompiledEviction, EvictionPolicy, Rules, compiled
"""
HELPER = "def h(x=0): return 111\n"
USES = {
    "compiled": f"@compiled\n{HELPER}f = h",
    "cache": f"@functools.cache\n{HELPER}f = h",
    "njit": f"@numba.njit(fastmath={{'nnan', 'ninf'}})\n{HELPER}f = h",
    "vectorize": "@numba.vectorize\ndef f(x): return 111",
    "overload": "def f(): pass\n@numba.extending.overload(f)\ndef g(): return lambda: 111",
    "partial": f"{HELPER}f = functools.partial(h, 1)",
    "comprehension": f"{HELPER}def f(): return [h() for _ in 'ab']",
    "nested": f"{HELPER}def f():\n def g(): return h()\n return g",
    "closure": "f = (lambda n: lambda: n)(111)",
    "default": "def f(*, n=111): return n",
    "attribute": "def f(): pass\nf.n = 111",
    "property": f"{HELPER}class f:\n p = property(lambda self: h())",
    "cached_property": "class f:\n @functools.cached_property\n def p(self): return 111",
    "classmethod": "class f:\n @classmethod\n def p(cls): return 111",
    "containers": f"{HELPER}f = {{'a': [collections.deque([h])], 'b': {{'x', 'y', h}}}}",
    "instance": f"{HELPER}class A: pass\nf = A()\nf.h = h\nf.me = f",
    "method": "class A:\n def m(self): return 111\nf = A().m",
    "dataclass": "@dataclasses.dataclass\nclass f:\n"
    " n: list[int] = dataclasses.field(default_factory=lambda: [111])",
    "pydantic": "class f(pydantic.BaseModel):\n n: int = 111",
    "named tuple": "class f(typing.NamedTuple):\n n: int = 111",
    "enum": "class E(enum.Enum):\n A = 111\nf = E.A",
    "array": "f = np.zeros(5000)\nf[2500] = 111",
    "frame": "f = pd.DataFrame({'a': [111], 'b': ['x']})",
    "pattern": "f = re.compile('111'), np.add, np.mean, len",
    "rules": "@compiled\ndef h(state, request): return 111\n"
    "class f(CompiledEviction):\n rules = Rules(on_insert=h, evict=h)",
}
POLICY = "\nclass P(EvictionPolicy):\n def evict(self, *_): return f\n"


def cell(text):
    space = {"__name__": "__main__"}
    exec(HEAD + text, space)
    return space


def python(*arguments, **env):
    env = os.environ | {"PYTHONPATH": str(Path(simulator.__file__).parents[1])} | env
    return subprocess.check_output([sys.executable, *arguments], env=env, text=True, timeout=120)


@pytest.mark.parametrize("use", USES)
def test_an_edit_shows_and_nothing_else_does(use):
    texts = USES[use], "\n\n" + USES[use], USES[use].replace("111", "112")
    first, moved, edited = (ObjectDigest(cell(text + POLICY)["P"]) for text in texts)
    assert first.complete
    assert first.text == moved.text != edited.text


def test_digests_are_the_same_in_another_process():
    write("cells.json", json.dumps([HEAD + use + POLICY for use in USES.values()]))
    script = """
import json
from simulator.scenario.class_digest import ObjectDigest
for text in json.load(open("cells.json")):
    exec(text, space := {"__name__": "__main__"})
    print(ObjectDigest(space["P"]).text)
"""
    here = {name: ObjectDigest(cell(use + POLICY)["P"]).text for name, use in USES.items()}
    assert dict(zip(USES, python("-c", script, PYTHONHASHSEED="7").split(), strict=True)) == here


@pytest.mark.parametrize(
    "use",
    [
        "import mine\ndef f(): return mine.h()",
        "def f():\n from mine import h\n return h()",
        "import mine\ndef g(module): return module.h()\ndef f(): return g(mine)",
        "import mine\ndef f(name): return getattr(mine, name)()",
    ],
)
def test_an_edit_to_another_module_shows(use, monkeypatch):
    digests = []
    for text in (HELPER, HELPER, HELPER.replace("111", "112")):
        monkeypatch.setitem(sys.modules, "mine", module := types.ModuleType("mine"))
        exec(text, vars(module))
        digests.append(ObjectDigest(cell(use + POLICY)["P"]).text)
    assert digests[0] == digests[1] != digests[2]


def test_a_variable_named_as_an_attribute_does_not_count():
    texts = (f"rows = {rows}\ndef f(self): return self.rows{POLICY}" for rows in (1, 2))
    assert len({ObjectDigest(cell(text)["P"]).text for text in texts}) == 1


def test_a_recursive_cached_helper_is_sent_whole():
    space = cell("@functools.cache\ndef f(n): return n and n + f(n - 1)")
    assert pickle.loads(pickle_job(space["f"]))(4) == 10


GENERATOR = """
import simulator
class G(simulator.WorkloadGenerator):
    def generate(self, *_):
        print("generating")
        count = int(f())
        return simulator.Workload.build(
            content=[0] * count, slot=[1] * count, deadline=[1] * count, sizes=[1]
        )
def study(**keys):
    scenario = {"workload": {"kind": G}, "cache": {"capacity": 1}, "policies": ["none"]}
    frame = simulator.run(scenario, **keys)
    assert list(frame["status"]) == ["ok"], frame["error"][0]
    return frame["total_cost"][0]
"""


@pytest.mark.parametrize(
    ("use", "runs"),
    [
        ("f = numba.njit(lambda: 3)", 0),
        ("lock = threading.Lock()\ndef f():\n with lock: return 3", 1),
        ("rng = np.random.default_rng()\ndef f(): return 3 + 0 * rng.random()", 1),
        ("n = 3\ndef f(): return globals()['n']", 1),
    ],
)
def test_a_stored_run_is_kept_only_if_it_is_sure_to_be_the_same(use, runs, capsys):
    study = cell(use + GENERATOR)["study"]
    first = study(out="out")
    assert capsys.readouterr().out.count("generating") == 1
    assert study(out="out") == first
    assert capsys.readouterr().out.count("generating") == runs


@pytest.mark.slow
@pytest.mark.parametrize("decorator", ["compiled", "numba.njit", "functools.cache"])
def test_a_helper_follows_a_later_cell(decorator):
    space = cell(f"N = 1\n@{decorator}\ndef g(): return N\n@{decorator}\ndef f(): return g()")
    exec(GENERATOR, space)
    first = space["study"]()
    space["N"] = 3
    assert space["study"]() == 3 * first > 0


@pytest.mark.slow
def test_a_scripts_helpers_reach_a_worker():
    helpers = """
@compiled
def a(): return 1
@numba.njit
def b(): return a() + 1
class C:
    @functools.cached_property
    def c(self): return b() + 1
@functools.cache
def f(): return C().c
"""
    write("script.py", HEAD + helpers + GENERATOR + "print(study(), study(jobs=1))")
    here, there = python("script.py").split()[-2:]
    assert here == there


def test_a_library_counts_by_its_version_in_a_folder_of_any_name(monkeypatch):
    write("vendor/far_library/__init__.py", "__version__ = '3.1'")
    write("vendor/far_library-3.1.dist-info/METADATA", "Name: far_library\nVersion: 3.1")
    write("vendor/far_library-3.1.dist-info/top_level.txt", "far_library")
    write("vendor/my_package/__init__.py", "__version__ = '1'")
    monkeypatch.syspath_prepend(Path("vendor").absolute())
    monkeypatch.setattr(class_digest, "_installed", metadata.packages_distributions)
    found = [ObjectDigest(0).library(__import__(m).__name__) for m in ("far_library", "my_package")]
    assert found == ["3.1", None]
