"""Cutting JSON lines by the first one must change nothing but the time."""

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from packing import trace_of
from test_line_template import block_of, edited

from simulator.traces.formats import json_lines, json_template
from simulator.traces.formats.json_values import read_columns

NUMBERS = ["0", "7", "120", "9" * 18, "9" * 19, "007", "-1", "1e3", "1.", "true", "null"]
DECIMALS = ["0.5", "1.0", "1797845243.145", "0.1234567890123456789", "00.5", "1.5e3", "-0.0", "3"]
STRINGS = ['""', '"/a"', '"é: {1}"', '"12"', r'"a\"b"', r'"\u0026"', r'"\x22"', '"\t"', "5"]
LAYOUTS = {
    '{"n":N,"t":T,"s":S}': {("n",): int, ("t",): float, ("s",): str},
    '{ "s" : S, "other": [N, T], "n": 1 }': {("s",): str, ("n",): float, ("absent",): int},
    '{"a":{"s":S,"n":N},"s":null,"t":T}': {("a", "s"): str, ("a", "n"): int, ("s",): str},
    '{"n":N,"t":T,"s":[S]}': {("s",): list, ("n",): int},
    '{"n":N,"t":T,"s": S}': {("s",): int, ("n",): str, ("t",): int},
    '{"s":S,"n":N,"s":T}': {("s",): str},
}


def filled(layout):
    """Most values are of the usual kinds, or no block would be left to the template."""
    values = (st.sampled_from(v[:3] * 9 + v) for v in (NUMBERS, DECIMALS, STRINGS))
    return st.builds(
        lambda n, t, s: layout.replace("N", n).replace("T", t).replace("S", s), *values
    )


@pytest.mark.parametrize("layout", LAYOUTS)
@given(data=st.data())
def test_the_template_reads_what_the_parsers_read(layout, data):
    lines = data.draw(st.lists(filled(layout), min_size=1, max_size=5))
    lines += data.draw(st.lists(edited(lines, [*' ",:{}0.\\', ""]), max_size=1))
    lines = [line for line in lines if line.startswith("{") and line.endswith("}")]
    lines = block_of(data.draw(st.permutations(lines))).lines()
    columns, valid = json_template.read_objects(lines, LAYOUTS[layout])
    expected, expected_valid = read_columns(lines, LAYOUTS[layout])
    assert (columns, valid.tolist()) == (expected, expected_valid.tolist())


def test_lines_like_the_first_are_left_to_no_parser():
    lines = ['{"t":1.5,"u":"/a","n":0}', '{"t":22.25,"u":"","n":10}', '{"t":1.5,"u":"/a"}']
    assert json_template.unlike_first(block_of(lines).lines()).to_pylist() == [lines[2] + "\n"]


USUAL = '{"time":1700000000,"uri":"/a","status":200}'
LATE = [USUAL, *(USUAL.replace("}", f",{more}}}") for more in ('"size":5', '"host":"a.org"'))]


@settings(max_examples=15)
@given(st.lists(st.sampled_from(LATE), max_size=5), st.sampled_from(LATE))
@example([LATE[1]], USUAL)
def test_late_fields_are_found_as_by_searching_every_line(late, first):
    data = "\n".join([first, *[USUAL] * 200, *late]).encode()

    def result():
        trace = trace_of("t.jsonl", data)
        return trace.ids[trace.content].tolist(), repr(trace.columns), trace.notes

    quick = result()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(json_lines, "unlike_first", lambda lines: lines)
        assert result() == quick
