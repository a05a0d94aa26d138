"""duecache: a simulator of caching at a base station, for requests with deadlines.

The names below, `simulator.testing.check_policy` and the names of `simulator.envs` are the public
interface. Every other module inside the package is private.
"""

from simulator.api import load_instance, load_results, run, write_report
from simulator.engine.processes.user_process import Process, StationControl
from simulator.model.collector import Collector, Run
from simulator.model.decisions import Decisions
from simulator.model.eviction_policy import CompiledEviction, EvictionPolicy, EvictionView
from simulator.model.eviction_rules import Request, Rules
from simulator.model.generator import WorkloadGenerator
from simulator.model.instance import Costs, Instance
from simulator.model.joint_policies import JointPlanner, JointSlotPolicy, NetworkPlan, NetworkView
from simulator.model.network import Network
from simulator.model.planner import Plan, Planner
from simulator.model.requests import Requests
from simulator.model.schedule import Schedule
from simulator.model.slot_policy import SlotPolicy, SlotView
from simulator.model.trace_format import TraceFormat
from simulator.model.workload import Workload
from simulator.report.frames import Results
from simulator.simulation import Simulation
from simulator.support.compiling import compiled, prefetch, run_clock, thread_count
from simulator.support.errors import InputError, PolicyError
from simulator.support.progress import show_progress
from simulator.support.units import PositiveDuration as Duration
from simulator.support.version import VERSION as __version__

__all__ = [
    "Collector",
    "CompiledEviction",
    "Costs",
    "Decisions",
    "Duration",
    "EvictionPolicy",
    "EvictionView",
    "InputError",
    "Instance",
    "JointPlanner",
    "JointSlotPolicy",
    "Network",
    "NetworkPlan",
    "NetworkView",
    "Plan",
    "Planner",
    "PolicyError",
    "Process",
    "Request",
    "Requests",
    "Results",
    "Rules",
    "Run",
    "Schedule",
    "Simulation",
    "SlotPolicy",
    "SlotView",
    "StationControl",
    "TraceFormat",
    "Workload",
    "WorkloadGenerator",
    "__version__",
    "compiled",
    "load_instance",
    "load_results",
    "prefetch",
    "run",
    "run_clock",
    "show_progress",
    "thread_count",
    "write_report",
]
