import pytest
from support import write

import simulator
from simulator.scenario.toml_file import parse_assignment, read_scenario


def table_of(text):
    return read_scenario(write("s.toml", text), [])[0]


@pytest.mark.parametrize(
    "path",
    [
        *(rf"data\{name}.csv" for name in ("trace", "new", "big", "feb", "raw", "all", "users")),
        r"C:\temp\new\trace.csv",
        r"\\nas\traces\t.csv",
        r"Bob's\traces\*.log",
        r"..\traces",
    ],
)
def test_a_path_keeps_its_backslashes_wherever_it_stands(path):
    assert table_of(f'[workload]\npath = "{path}" # "x\\t"') == {"workload": {"path": path}}
    assert table_of(f'path = [\n"{path}",\n"b", "{path}"]') == {"path": [path, "b", path]}
    assert table_of(f'forecast = {{ trace = "{path}" }}') == {"forecast": {"trace": path}}
    assert table_of(f'[sweep]\n"workload.path" = ["{path}"]')["sweep"] == {"workload.path": [path]}
    assert parse_assignment(f'workload.path="{path}"') == ("workload.path", path)


def test_escapes_that_are_meant_stay():
    text = r"""
        title = "Two\nlines of a.csv"
        separator = "\t"
        path = ["data\\trace.csv", "caf\u00e9.csv", 'a\tb.csv']
        [filter]
        url = "a\tb.html"
    """
    assert table_of(text) == {
        "title": "Two\nlines of a.csv",
        "separator": "\t",
        "path": ["data\\trace.csv", "café.csv", "a\\tb.csv"],
        "filter": {"url": "a\tb.html"},
    }


def test_a_trace_a_plugin_and_its_file_are_found():
    write("data/trace.csv", "slot,id\n1,a\n2,a\n")
    plugin = """
        from pathlib import Path
        from simulator import EvictionPolicy

        class Mine(EvictionPolicy):
            def __init__(self, table: Path):
                assert table.is_file()

            def evict(self):
                return 0
    """
    write("plugins/reader.py", plugin)
    scenario = r"""
        workload.path = "data\trace.csv"
        policies = [{ name = "plugins\reader.py:Mine", table = "data\trace.csv" }]
    """
    frame = simulator.run(write("s.toml", scenario))
    assert frame.requests.tolist() == [2]
    assert r"line 1 was read as: workload.path = 'data\trace.csv'" in frame.attrs["notes"][0]


def test_a_code_page_whose_letters_hold_backslashes_is_named_as_the_cause():
    with pytest.raises(simulator.InputError, match="save it as UTF-8"):
        read_scenario(write("s.toml", 'title = "Bob\'s 表示"', "cp932"), [])


def test_an_example_may_be_copied_with_its_fence():
    assert table_of('```toml\npath = "a\\t.csv"\n```\n') == {"path": "a\\t.csv"}


@pytest.mark.parametrize(
    "typed",
    [
        '[lru,{name="lru",wait=true,label="w, {x",admission={chance=0.5}}]',
        "[ lru, {name=lru, wait=true, label='w, {x', admission={chance=0.5}}, ]",
    ],
)
def test_a_list_on_the_command_line_may_mix_bare_names_and_tables(typed):
    table = {"name": "lru", "wait": True, "label": "w, {x", "admission": {"chance": 0.5}}
    assert parse_assignment(f"policies={typed}") == ("policies", ["lru", table])
