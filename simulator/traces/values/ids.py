"""Content ids, and names such as those of classes. Both are kept exactly as written."""

from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from simulator.support.blockwise import counts, picked
from simulator.traces.values.numbers import as_text


def compact_ids(columns: list[pa.Array]) -> pa.Array:
    """One batch's ids as integers where that loses nothing, else as text. Missing ones are null."""
    if len(columns) > 1:
        parts = [as_text(column) for column in columns]
        # Escaping keeps ("a|b", "c") apart from ("a", "b|c").
        parts = [pc.replace_substring_regex(part, r"([|\\])", r"\\\1") for part in parts]
        key = pc.binary_join_element_wise(*parts, "|")
        return pc.if_else(pc.equal(key, "|" * (len(parts) - 1)), None, key)
    column = columns[0]
    if pa.types.is_uint64(column.type):
        return column
    if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
        with suppress(pa.ArrowException):
            return column.cast(pa.int64())
    if pa.types.is_string(column.type) and (numbers := plain_integers(column)) is not None:
        return numbers
    text = as_text(column)
    empty = pc.equal(pc.binary_length(text), 0)
    return pc.if_else(empty, None, text) if pc.any(empty).as_py() else text


def without_unused_ids(content: np.ndarray, ids: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Numbers the contents anew, in the same order, after some have lost all their requests."""
    present = counts(content, len(ids)) > 0
    return picked(np.cumsum(present, dtype=np.int32) - 1, content), ids[present]


def plain_integers(text: pa.Array) -> pa.Array | None:
    """The column as integers, or None if that would change an id such as 007, +7 or -0."""
    try:
        text[:100].cast(pa.int64())
        numbers = text.cast(pa.int64())
    except pa.ArrowException:
        return None
    if numbers.null_count:
        return None
    offsets = np.frombuffer(text.buffers()[1], np.int32)[text.offset : text.offset + len(text)]
    unusual = np.frombuffer(text.buffers()[2], np.uint8)[offsets] < ord("1")
    same = numbers.filter(unusual).cast(pa.string()).equals(text.filter(unusual))
    return numbers if same else None


class NameIndex:
    """Gives names numbers that hold across batches and files."""

    def __init__(self) -> None:
        self.codes: dict[str, int] = {}

    def add(self, columns: list[pa.Array]) -> np.ndarray:
        """Each row's number. The cells of several columns are joined into one name."""
        encoded = pc.binary_join_element_wise(*map(as_text, columns), " ").dictionary_encode()
        names = encoded.dictionary.to_pylist()
        known = [self.codes.setdefault(name, len(self.codes)) for name in names]
        return np.array(known, np.int32)[encoded.indices.to_numpy()]
