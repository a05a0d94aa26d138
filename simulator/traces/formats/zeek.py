"""Zeek's tab-separated logs, of which http.log holds requests."""

import re
from collections.abc import Iterator
from dataclasses import replace

from simulator.traces.formats.sections import LogSection, all_names, declared_fields, read_sections
from simulator.traces.formats.trace_file import FileFormat, TraceFile
from simulator.traces.formats.web_fields import as_web_log, find_parts
from simulator.traces.table import Batch, Table


def _recognises(file: TraceFile) -> bool:
    marks = {re.split(r"[^#\w:]", line)[0] for line in file.lines}
    return {"#fields", "#separator"} <= marks or any(x.startswith("#fields\t") for x in file.lines)


def _open(file: TraceFile) -> Table:
    names = all_names(declared_fields(file, _directive))

    def batches(wanted: list[int], numeric: set[int]) -> Iterator[Batch]:
        runs = read_sections(file, _directive, {at: names[at] for at in wanted}, {})
        return (batch for _, batch in runs)

    return as_web_log(Table("zeek", names, batches), find_parts(names))


def _directive(section: LogSection, line: str) -> LogSection:
    if line.startswith("#separator "):
        written = line.removeprefix("#separator ").strip()
        separator = re.sub(r"\\x([0-9a-fA-F]{2})", lambda code: chr(int(code[1], 16)), written)
        return replace(section, separator=separator or "\t")
    separator = section.separator or "\t"
    mark, *values = line.rstrip().split(separator)
    if mark == "#fields":
        return replace(section, fields=tuple(values), separator=separator)
    if mark in ("#unset_field", "#empty_field"):
        return replace(section, unset=tuple(sorted({*section.unset, *values} - {"-"})))
    return section


ZEEK = FileFormat("zeek", _recognises, _open)
