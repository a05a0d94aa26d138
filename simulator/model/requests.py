"""Requests: which content is wanted, from when and by when."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from simulator.model.labels import Labels
from simulator.support.blockwise import is_same, picked

WEB_FACTS = {
    "start": "int64: the first byte that it needs. It comes with `stop`; without both it needs all",
    "stop": "int64: one past the last byte that it needs, above `start` and at most the size",
    "more_ranges": "object: None, or a tuple of the further (start, stop) pairs that it needs",
    "sent": "int64: the bytes that it was sent, 0 for a 304. The default is what it needs",
    "uncacheable": "bool: whether its reply may be neither kept nor shared",
    "lifetime": "float64: that of its reply, or NaN, there only if a content's replies differ",
    "validator": "int32: a number for its ETag or Last-Modified, there only if a content's differ",
    "due_by_slot": "bool: whether its `exact_due` only stands for a deadline that is a slot",
    "logged_hit": "int8: 1 if the real cache did not wait for the origin, 0 if it did, or -1",
    "duration": "float32: the seconds that the real server took to answer it, or NaN",
    "used_until": "float64: for a parent, the last time at which the cell will use this copy",
}
"""The columns that `Requests._facts` may have. Each is optional."""


def read_only(values: Any, dtype: Any = None) -> np.ndarray:
    """A contiguous array that cannot be written to; the caller's own array stays writable."""
    array = np.ascontiguousarray(values, dtype=dtype).view()
    array.flags.writeable = False
    return array


def whole_numbers(name: str, values: Any) -> np.ndarray:
    """A user's list or array as one row of integers, or an error that names it."""
    array = np.asarray(values)
    if array.ndim != 1:
        raise ValueError(f"{name} must be one row of whole numbers, not of shape {array.shape}")
    if array.dtype.kind in "iu":
        return array
    if array.size and not (array.dtype.kind == "f" and np.all(array % 1 == 0)):
        raise ValueError(f"{name} must be whole numbers, not {array.dtype} values")
    return array.astype(np.int64)


@dataclass(frozen=True, eq=False)
class Requests:
    """Read-only columns with one entry per request, in order of arrival.

    `content` is an index into the catalogue. `slot` (the paper's o) and `deadline` (d, inclusive)
    count from 1. `time` is the arrival in seconds after the start of slot 1. `exact_due` is the
    time by which each is wanted, on the same clock, or None if deadlines are known as slots only.
    """

    content: np.ndarray
    slot: np.ndarray
    deadline: np.ndarray
    time: np.ndarray
    exact_due: np.ndarray | None = None
    _labels: Mapping[str, Labels] | None = None
    """Further columns by role, such as "class"."""
    _facts: Mapping[str, np.ndarray] | None = None
    """What is known of each request for a web content, by the names of `WEB_FACTS`."""

    def __post_init__(self) -> None:
        for name in ("content", "slot", "deadline"):
            object.__setattr__(self, name, read_only(getattr(self, name), np.int32))
        object.__setattr__(self, "time", read_only(self.time, np.float64))
        if (due := self.exact_due) is not None:
            # `dataclasses.replace` of the other four columns hands on the old requests' times.
            fits = len(due) == len(self.time)
            object.__setattr__(self, "exact_due", read_only(due, np.float64) if fits else None)
        for name in ("_labels", "_facts"):
            if columns := getattr(self, name):
                fitting = {role: one for role, one in columns.items() if len(one) == len(self)}
                object.__setattr__(self, name, fitting or None)

    def __len__(self) -> int:
        return len(self.content)

    def __getitem__(self, which: slice | np.ndarray) -> "Requests":
        """The requests picked by a slice, a mask or indices."""
        content, slot, time = (picked(one, which) for one in (self.content, self.slot, self.time))
        deadline = slot if is_same(self.deadline, self.slot) else picked(self.deadline, which)
        due = None if self.exact_due is None else picked(self.exact_due, which)
        labels = self._labels and {role: one[which] for role, one in self._labels.items()}
        facts = self._facts and {name: picked(one, which) for name, one in self._facts.items()}
        return Requests(content, slot, deadline, time, due, labels, facts)

    def __iter__(self) -> NoReturn:
        raise TypeError("Requests are columns, not rows. Use .content, .slot, .deadline or .time")

    def __reduce__(self) -> tuple[Any, ...]:
        return Requests, (
            self.content,
            self.slot,
            self.deadline,
            self.time,
            self.exact_due,
            self._labels,
            self._facts,
        )


def labels_of(requests: Requests, role: str) -> Labels | None:
    return (requests._labels or {}).get(role)


def facts_of(requests: Requests) -> Mapping[str, np.ndarray]:
    return requests._facts or {}
