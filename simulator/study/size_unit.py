"""Whether a study's sizes are bytes. Where nothing says so, they stay plain size units."""

import re

from simulator.scenario.loading import Scenario

_BYTE_FORMATS = """clf squid w3c zeek s3 elb log webcachesim twitter wikimedia msr
    tencent_photo ibm_object_store meta_kv meta_cdn cloudphysics oracle_general vscsi lcs"""


class SizeUnitEvidence:
    """Gathers what each trace of a study shows about the unit of its sizes."""

    def __init__(self) -> None:
        self._by_format: set[bool] = set()
        self._by_header: set[bool] = set()
        self._lacks_sizes = False

    def add(self, trace_format: str | None, size_header: str | None, contents: int) -> None:
        if trace_format:
            self._by_format.add(trace_format in _BYTE_FORMATS.split())
        if size_header is None:
            self._lacks_sizes |= contents > 0
        else:
            # Only the name counts, up to any comma or semicolon.
            self._by_header.add("byte" in re.split("[,;]", size_header.lower())[0])

    def is_bytes(self, scenario: Scenario) -> bool:
        """The scenario must say so, or the formats of all traces, or all their size columns."""
        first = scenario.sweep.points[0].resolved
        implied = first["workload"]["kind"] == "video" or "price_per_mbit" in first["costs"]
        said = scenario.names_bytes or implied or {True} in (self._by_format, self._by_header)
        return said and not self._lacks_sizes
