"""Long columns lie in temporary files, and working on them by blocks must equal NumPy."""

import errno
import os
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import short_columns

from simulator import InputError
from simulator.support import blockwise, limits, spool

columns = st.lists(st.integers(0, 9), max_size=70).map(lambda values: np.array(values, np.int64))
shapes = st.tuples(st.integers(1, 20), st.integers(1, 9))


@given(columns, shapes)
def test_sorting_in_runs_is_stable(key, shape):
    with short_columns(*shape):
        order = blockwise.stable_order(key / 4)
        assert order.tolist() == np.argsort(key, kind="stable").tolist()
        assert blockwise.inverse(order).tolist() == np.argsort(order).tolist()
        assert blockwise.picked(key, blockwise.sorting(key)).tolist() == sorted(key)


@given(columns, shapes)
def test_blocks_give_what_the_whole_column_does(group, shape):
    values, where = group.tolist(), [np.flatnonzero(group == n).tolist() for n in range(10)]
    with short_columns(*shape):
        assert blockwise.mapped(np.negative, group).tolist() == (-group).tolist()
        assert blockwise.picked(group, group > 4).tolist() == group[group > 4].tolist()
        assert blockwise.positions(lambda n: n == 3, group).tolist() == where[3]
        assert blockwise.counts(group, 10).tolist() == list(map(len, where))
        assert blockwise.descents(group) == np.count_nonzero(np.diff(group) < 0)
        assert blockwise.total_of(np.square, group) == sum(n * n for n in values)
        firsts, lasts = blockwise.first_positions(group, 10), blockwise.last_positions(group, 10)
        assert firsts.tolist() == [min(own, default=len(group)) for own in where]
        assert lasts.tolist() == [max(own, default=-1) for own in where]
        distinct = sorted(set(values))
        assert blockwise.ranks_among_distinct(group).tolist() == list(map(distinct.index, values))


@given(columns, st.randoms(use_true_random=False))
def test_the_latest_known_value_is_found_by_searching(group, random):
    values = np.array([random.choice([0, 0, 1, 2, 3]) for _ in group], np.int64)

    def searched(at):
        order = [*range(at, -1, -1), *range(at, len(group))]
        return next((values[n] for n in order if group[n] == group[at] and values[n]), 0)

    assert blockwise.latest_known(group, values).tolist() == list(map(searched, range(len(group))))


def test_a_long_column_is_a_file_without_a_name(tmp_path, monkeypatch):
    monkeypatch.setattr(spool, "_folder", lambda: str(tmp_path))
    with short_columns(10, 4):
        long, short = (blockwise.mapped(np.negative, np.arange(count)) for count in (11, 10))
    assert short.flags.owndata and not long.flags.owndata
    assert long.sum() == -55 and (os.name == "nt" or not list(tmp_path.iterdir()))


@pytest.mark.parametrize("room", [0, 100])
def test_a_full_disk_leaves_a_column_in_memory_or_names_the_remedy(room, monkeypatch):
    class Small:
        def __init__(self):
            if not room:
                raise OSError(errno.ENOSPC, "No space left on device")
            self.file = real()
            self.fileno, self.close = self.file.fileno, self.file.close

        def write(self, data):
            if self.file.tell() >= room:
                raise OSError(errno.ENOSPC, "No space left on device")
            return self.file.write(data[: room - self.file.tell()])

    real = spool.new_file
    monkeypatch.setattr(spool, "new_file", Small)
    with short_columns(10, 4):
        assert blockwise.mapped(np.negative, np.arange(50)).tolist() == list(range(0, -50, -1))
        assert room or not spool.zeros(50, int).any()
        monkeypatch.setattr(limits, "REQUESTS", 40)
        with pytest.raises(InputError, match=r"No space left.*TMPDIR.*workload\.sample"):
            blockwise.mapped(np.negative, np.arange(50))


@pytest.mark.skipif(not Path("/proc/self/status").exists(), reason="It needs Linux.")
def test_unmapping_keeps_the_values_and_returns_the_pages():
    def resident_kilobytes():
        return int(re.search(r"VmRSS:\s*(\d+)", Path("/proc/self/status").read_text())[1])

    column = spool.full(spool.IN_MEMORY + 1, 7, np.int64)
    before = resident_kilobytes()
    spool._unmap()
    assert before - resident_kilobytes() > 0.5 * column.nbytes / 1024
    assert column.min() == column.max() == 7


def test_a_missing_folder_is_named_and_not_replaced_by_another(monkeypatch, capsys):
    monkeypatch.setenv("TMPDIR", "mistyped")
    with short_columns(10, 4):
        assert spool.zeros(11, int).flags.owndata
    assert "mistyped: No such file" in capsys.readouterr().err
