"""Whether a study's sizes are bytes. Where nothing says so, they stay plain size units."""

import re

from simulator.scenario.loading import Scenario

_BYTE_FORMATS = """clf squid w3c zeek s3 elb log webcachesim twitter wikimedia msr
    tencent_photo ibm_object_store meta_kv meta_cdn cloudphysics oracle_general vscsi lcs"""


class SizeUnitEvidence:
    """Gathers what each trace of a study shows about the unit of its sizes."""

    def __init__(self) -> None:
        self._in_bytes: set[bool] = set()
        self._lacks_sizes = False

    def add(self, trace_format: str | None, size_header: str | None, contents: int) -> None:
        self._lacks_sizes |= size_header is None and contents > 0
        # Only the column's name counts, up to any comma or semicolon.
        by_header = "byte" in re.split("[,;]", (size_header or "").lower())[0]
        if trace_format or size_header is not None:
            self._in_bytes.add(by_header or trace_format in _BYTE_FORMATS.split())

    def is_bytes(self, scenario: Scenario) -> bool:
        """The scenario must say so, or else the format or the size column of every trace."""
        first = scenario.sweep.points[0].resolved
        implied = first["workload"]["kind"] == "video" or "price_per_mbit" in first["costs"]
        said = scenario.names_bytes or implied or self._in_bytes == {True}
        return said and not self._lacks_sizes
