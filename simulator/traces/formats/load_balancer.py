"""The access logs of Amazon's classic and application load balancers."""

from functools import partial

from simulator.traces.formats import web
from simulator.traces.formats.line_pattern import matches_pattern, open_by_pattern
from simulator.traces.formats.trace_file import FileFormat, TraceFile
from simulator.traces.table import Table

# Only an application load balancer writes `type`. A TCP listener's request is "- - - ".
_LINE = (
    r"^(?:(?P<type>[a-z][a-z0-9]*) )?(?P<time>\d{4}-\d\d-\d\dT\S+) (?P<balancer>\S+) "
    r"(?P<client>\S+) (?P<target>\S+) [-\d.]+ [-\d.]+ [-\d.]+ (?P<status>\d+|-) "
    r"(?P<target_status>\d+|-) (?P<received_bytes>\d+|-) (?P<sent_bytes>\d+|-) "
    r'"(?P<method>\S+) (?P<url>.*?)(?: (?:HTTP/[0-9.]+|-))? ?"(?: |$)'
)


def _open(file: TraceFile) -> Table:
    table = web.with_role(open_by_pattern("elb", _LINE, file), "size", "sent_bytes")
    return web.with_http_rules(table, "method", "status")


LOAD_BALANCER = FileFormat("elb", partial(matches_pattern, _LINE), _open)
