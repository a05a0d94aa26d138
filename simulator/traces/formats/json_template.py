"""A server writes most JSON lines alike, so a block's first line is a template for the rest."""

import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from simulator.traces.formats.json_values import Keys, by_arrow, leaves, parse_object, read_columns
from simulator.traces.formats.line_template import CutLines, Step, cut_lines, in_line_order

_TOKEN = re.compile(r'"[^"]*"(?P<key>\s*:)?|(?P<number>\d[-+.\deE]*)')
_MOST_DIGITS = 18  # Longer numbers may overflow, which is for Arrow to judge.
_LONGEST_LINE = 4096  # Python builds the steps anew for each block.


class _Template(NamedTuple):
    cut: CutLines
    values: dict[Keys, object]
    """The first line's values, with each string or number replaced by its steps, such as "3 4"."""


def unlike_first(lines: pa.Array) -> pa.Array:
    """Leaves out lines that differ from the first only in their strings and numbers."""
    template = _like_first(lines)
    return lines.filter(~template.cut.fits) if template else lines


def read_objects(
    lines: pa.Array, kinds: dict[Keys, type]
) -> tuple[dict[Keys, pa.Array], np.ndarray]:
    """Gives just what `read_columns` does, for lines that start and end with a brace."""
    columns = _by_template(lines, kinds)
    return read_columns(lines, kinds) if columns is None else (columns, np.ones(len(lines), bool))


def _by_template(lines: pa.Array, kinds: dict[Keys, type]) -> dict[Keys, pa.Array] | None:
    # If Arrow accepts the first line with these types, it would accept all that are like it.
    if not (first := by_arrow(lines[:1], kinds)) or not (template := _like_first(lines)):
        return None
    cut, columns = template.cut, {}
    for keys, cell in first.items():
        if cell.null_count and template.values.get(keys) is None:
            columns[keys] = pa.nulls(np.count_nonzero(cut.fits), cell.type)
        elif isinstance(steps := template.values.get(keys), str):
            columns[keys] = cut.field(*map(int, steps.split())).cast(cell.type)
        else:
            return None
    if cut.fits.all():
        return columns
    others = by_arrow(lines.filter(~cut.fits), kinds)
    return others and {keys: in_line_order(cut.fits, columns[keys], others[keys]) for keys in kinds}


def _like_first(lines: pa.Array) -> _Template | None:
    """Escapes and exponents fit no template, and nor do numbers with a sign."""
    line = lines[0].as_py().removesuffix("\n")
    if len(line) > _LONGEST_LINE or "\\" in line:
        return None
    steps: list[Step] = []
    # The outline is the line with steps in the place of values. Parsing it tells each one's keys.
    outline, outlined, done = "", 0, 0
    for token in _TOKEN.finditer(line):
        if token["key"]:
            continue
        first, quote = len(steps), not token["number"]
        before = line[done : token.start() + quote]
        if quote:
            steps.append(Step(before, r'[^"\\\0-\x1f]', shortest=0))
        else:
            steps.append(Step(before, "[0-9]", alone="0", longest=_MOST_DIGITS))
            steps += [Step(".", "[0-9]", longest=_MOST_DIGITS)] * ("." in token[0])
        outline += f'{line[outlined : token.start()]}"{first} {len(steps) - 1}"'
        outlined, done = token.end(), token.end() - quote
    # A sign stays in the outline, where it stands before a quote and so makes it invalid.
    if (record := parse_object(outline + line[outlined:])) is None:
        return None
    steps.append(Step(line[done:], "(?!)", shortest=0))
    return _Template(cut_lines(lines, steps), dict(leaves(record)))
