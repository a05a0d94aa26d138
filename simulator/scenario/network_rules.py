"""What a network demands of the scenario's other tables."""

from dataclasses import replace

from simulator.scenario.checked_setting import Setting
from simulator.scenario.options import KeyFault
from simulator.scenario.workload_table import TraceSpec
from simulator.support import limits
from simulator.support.errors import InputError


def check_network(setting: Setting) -> None:
    network, costs, origin = setting.network, setting.costs, setting.workload.origin
    if not (network and network.table.parent):
        _check_absent_parent(setting)
    if network is None:
        return
    table = network.table
    if table.parent and not costs.cache < costs.parent < costs.server:
        raise KeyFault(
            "costs.parent",
            f"{costs.parent} does not lie between costs.cache ({costs.cache}) and costs.server "
            f"({costs.server}). Set it above the one and below the other",
        )
    if isinstance(origin, TraceSpec):
        if table.taste:
            raise KeyFault(
                "network.taste",
                "only generators take it; a trace says what is asked for. Remove it",
            )
    elif network.cells:
        network.own_capacities(network.cells)
        if isinstance(contents := origin.options.get("contents"), int):
            check_size(len(network.cells), contents)
    elif not table.parent:
        raise KeyFault("network", "it has no cells. Set network.cells to their number")
    for number, policy in enumerate(setting.policies, 1):
        if policy.forecast and not network.is_one_cache:
            raise KeyFault(
                f"policies[{number}].forecast",
                "a forecast does not say in which cell a request is made, so it serves one cache "
                "only. Remove this key or [network]",
            )


def _check_absent_parent(setting: Setting) -> None:
    """Refuse a parent's policy that would change a ranking or a bound, though it never runs."""
    for number, policy in enumerate(setting.policies, 1):
        if policy.is_mixed or policy.foresight(1) != replace(policy, parent=None).foresight(1):
            raise KeyFault(
                f"policies[{number}].parent",
                "there is no parent cache to run it. Add [network.parent], or remove this key",
            )


def check_size(cells: int, contents: int) -> None:
    try:
        limits.check(
            f"pairs of a cell and a content ({cells:,} × {contents:,})",
            cells * contents,
            limits.CELL_CONTENTS,
            "Use fewer cells or contents; workload.sample keeps a share of a trace's.",
        )
    except InputError as error:
        raise KeyFault("network.cells", str(error)) from None
