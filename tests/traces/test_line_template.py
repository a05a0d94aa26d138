"""Each fast way to cut lines is held equal to a slower formulation."""

import re

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simulator.traces.files import streams
from simulator.traces.files.streams import TextBlock
from simulator.traces.formats import clf
from simulator.traces.formats.line_template import cut_lines
from simulator.traces.values import dates

WORD = "[!-Z^-~]+"
USUAL_CLF = re.compile(
    rf'({WORD}) {WORD} {WORD} \[({WORD} {WORD})\] "([A-Z]+) ([!#-~]+) HTTP/[0-9.]+" ([0-9]{{3}}) '
    r"([0-9]+|-)(?: ([!-~].*))?"
)
CLF_LINES = [
    '10.0.0.1 - - [21/Dec/2026:09:27:23 +0000] "GET /a?b=1 HTTP/1.1" 200 17',
    'h - me [21/Dec/2026:09:27:23 +0000] "POST / HTTP/2" 304 - "-" "a b" HIT',
]


def edited(lines, pieces):
    """Lines in which a few places have gained one of the pieces, or lost some characters."""

    def apply(line, edits):
        for at, lost, piece in edits:
            at %= len(line) + 1
            line = line[:at] + piece + line[at + lost :]
        return line

    edit = st.tuples(st.integers(-12, 99), st.sampled_from([0, 1, 1, 99]), st.sampled_from(pieces))
    return st.builds(apply, st.sampled_from(lines), st.lists(edit, max_size=2))


def block_of(lines):
    return TextBlock("".join(f"{line}\n" for line in lines).encode(), len(lines), 1)


@given(st.lists(edited(CLF_LINES, [*' "[]\\-0x\té\0', ""]), min_size=10, max_size=30))
def test_the_clf_template_is_its_regular_expression(lines):
    cut = cut_lines(block_of(lines).lines()[1:], [step for _, step in clf._USUAL_LINE])
    found = list(map(USUAL_CLF.fullmatch, lines[1:]))
    assert cut.fits.tolist() == list(map(bool, found))
    spans = [(0, 0), (3, 4), (5, 5), (6, 6), (8, 8), (9, 9), (10, 10)]
    rows = zip(*(cut.field(*span).to_pylist() for span in spans), strict=True)
    assert list(rows) == [match.groups("") for match in found if match]


@given(st.text("a\n", max_size=30))
def test_line_ends_are_found_across_stretches(text):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(streams, "_STRETCH_BYTES", 4)
        assert block_of([text]).ends.tolist() == [m.start() for m in re.finditer("\n", text + "\n")]


@given(st.text("a \n", max_size=12))
def test_blank_lines_are_counted_beyond_the_last_bytes(text):
    lines = text.split("\n")
    blank = next((at for at, line in enumerate(reversed(lines)) if line.strip()), len(lines) + 7)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(streams, "_TAIL_BYTES", 4)
        assert streams._blank_lines_at_end(None, block_of(lines), 7) == blank


CLF_DATE = st.builds(
    "{:02}/{}/{:04}:{:02}:{:02}:{:02} {:+05}".format,
    st.integers(0, 32),
    st.sampled_from(["Jan", "Oct", "FEB", "sat", "xyz"]),
    st.integers(0, 9999),
    st.integers(0, 25),
    st.integers(0, 61),
    st.integers(0, 61),
    st.integers(-1300, 1300),
)


@settings(max_examples=25)
@given(st.lists(CLF_DATE, min_size=1, max_size=9))
def test_dates_cut_by_place_are_those_of_the_pattern(texts):
    quick = dates.DateParser(None, None, None)(pa.array(texts))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(dates, "_CLF", "^$")
        np.testing.assert_array_equal(dates.DateParser(None, None, None)(pa.array(texts)), quick)
