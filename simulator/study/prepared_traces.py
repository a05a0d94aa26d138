"""The traces of a study. Each is parsed once, however many runs and slottings use it."""

import hashlib
import json
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING, Any

from simulator.model.workload import Workload
from simulator.scenario.loading import Scenario
from simulator.scenario.named_classes import as_json
from simulator.scenario.workload_table import TraceSpec
from simulator.study.size_unit import SizeUnitEvidence
from simulator.support import limits
from simulator.support.errors import InputError
from simulator.support.files import digest
from simulator.support.memory import release_free_memory
from simulator.support.notes import Note
from simulator.support.progress import reported
from simulator.traces.options import Source

if TYPE_CHECKING:
    from simulator.traces.reading import Trace


def short_hash(value: Any) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:20]


class Inputs:
    """The traces that a study has read, with their hashes and the notes on them.

    Without `hashing`, files are known by name only, which is enough if nothing is stored. If each
    trace is `slotted_once`, its rows are not kept for another slotting.
    """

    def __init__(self, folder: Path, hashing: bool, slotted_once: bool) -> None:
        self._folder, self._hashing, self._slotted_once = folder, hashing, slotted_once
        self._parsed: dict[str, Trace] = {}
        self._digests: dict[str, list[str]] = {}
        self._corrected: set[str] = set()
        self.workloads: dict[str, Workload] = {}
        self.hashes: dict[str, str] = {}
        self.size_unit = SizeUnitEvidence()
        self._notes: dict[Note, None] = {}
        self.trace_name = ""
        """In a study of several traces, new notes are said to be about the one of this name."""

    def prepare(
        self,
        spec: TraceSpec,
        slot_length: float | None,
        drain: bool,
        of_forecast: bool = False,
        cell_roles: tuple[str, ...] = (),
        held_for: str = "",
    ) -> str:
        """Read and slot a trace if that is not done yet. Returns its key in `workloads`.

        `held_for` names what needs the whole workload in memory, if anything does.
        """
        source, own = spec.source, spec.own_format
        reading = as_json(source, self._folder)
        if own:
            self.hashes[own.name] = reading["format"] = own.digest
        if cell_roles:
            reading["cell_roles"] = cell_roles
        name = short_hash([reading, id(source.data)])
        # Slack deadlines are drawn in each run, so only whether there are any matters here.
        slotting = dict(spec.slotting) | {"deadline_slack": spec.slotting.deadline_slack is None}
        slotted = partial(self._slotted, name, spec, slot_length, drain, cell_roles, held_for)
        made = None
        if name not in self._digests:
            with self._content_hashes(source) as self._digests[name]:
                made = slotted()
        if name in self._corrected:
            # Stored runs that read this trace by earlier rules must not be reused.
            reading["web_rules"] = 2
        key = short_hash([reading, self._digests[name], slotting, slot_length, drain])
        if key not in self.workloads:
            self.workloads[key], notes = made or slotted()
            self.add_notes(replace(note, of_forecast=of_forecast) for note in notes)
        limits.check_held(f"requests in {source.name}", len(self.workloads[key].requests), held_for)
        return key

    def add_notes(self, notes: Iterable[Note]) -> None:
        whose = f"{self.trace_name}: " * bool(self.trace_name)
        self._notes |= {replace(note, text=whose + note.text): None for note in notes}

    def notes(self, scenario: Scenario) -> list[Note]:
        """The scenario's own notes, which are all routine, and then those on its traces."""
        return [*map(Note, scenario.notes), *self._notes]

    def release(self) -> None:
        """Free the parsed rows, once every slotting is made."""
        self._parsed.clear()
        if self.workloads:
            release_free_memory()

    def _slotted(
        self,
        name: str,
        spec: TraceSpec,
        slot_length: float | None,
        drain: bool,
        cell_roles: tuple[str, ...],
        held_for: str,
    ) -> tuple[Workload, list[Note]]:
        from simulator.traces.building.workload import to_workload
        from simulator.traces.reading import read_trace
        from simulator.traces.rows.sampling import NeedsAllRows

        source, options, once = spec.source, spec.slotting, self._slotted_once
        own = spec.own_format.load() if spec.own_format else None

        if options.has_start_or_end or options.slots:  # The part that stays may be short enough.
            held_for = "workload.versions" * source.versions

        def slot(key: str, sampled: bool) -> tuple[Workload, list[Note]]:
            if key not in self._parsed:
                timed, sampling = options.requests_per_slot is None, options if sampled else None
                self._parsed[key] = read_trace(source, own, timed, cell_roles, sampling, held_for)
            trace = self._parsed.pop(key) if once else self._parsed[key]
            with reported(lambda: f"Still putting the requests of {source.name} into slots"):
                workload, notes = to_workload(
                    trace, options, slot_length, drain, source.versions, once
                )
            if trace.is_corrected:
                self._corrected.add(name)
            self.size_unit.add(trace.format, trace.size_header, len(workload.ids))
            return workload, notes

        if options.sample < 1 and name not in self._parsed:
            with suppress(NeedsAllRows):
                return slot(short_hash([name, options.sample, options.start, options.end]), True)
            try:
                return slot(name, False)
            except limits.OverLimit as error:
                raise InputError(
                    f"{error.fact} With slots by request count, a sample saves no memory unless "
                    "the rows are in time order. Sort them, or set workload.slot_length."
                ) from None
        return slot(name, False)

    @contextmanager
    def _content_hashes(self, source: Source) -> Iterator[list[str]]:
        """Hashes the files in a thread, and fills the yielded list as the block ends."""
        from simulator.traces.files.finding import stored_files

        if not self._hashing:
            yield [str(id(source.data))]
            return
        digests: list[str] = []
        if source.data is not None:
            from simulator.traces.formats.dataframe import frame_digest

            yield digests
            content = frame_digest(source.data)
            found = {f"DataFrame {content[:8]}": content}
        else:
            files, stop = stored_files(source.path), Event()
            with ThreadPoolExecutor(1) as thread:
                try:
                    hashed = thread.map(partial(digest, stop=stop), files)
                    yield digests
                    names = (as_json(path, self._folder) for path in files)
                    found = dict(zip(names, hashed, strict=True))
                finally:
                    stop.set()
        self.hashes |= found
        digests += found.values()
