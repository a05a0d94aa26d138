"""A network's problem as an integer program: the tight form, summed over the covering cells."""

from dataclasses import replace

import numpy as np

from policies.planning.joint.demand import JointDemand
from policies.planning.lp.formulations import Program


def network_program(demand: JointDemand) -> Program:
    """Build the program without its capacity constraints. Names number the parent last."""
    program = Program()
    for content, size in enumerate(demand.sizes.tolist()):
        far = float(demand.parent_share[content])
        rows = range(demand.row_starts[content], demand.row_starts[content + 1])
        windows = range(demand.window_starts[content], demand.window_starts[content + 1])
        cover: dict[int, list[int]] = {window: [] for window in windows}
        above: list[int] = []
        for row in rows:
            name = f"{demand.cache[row] + 1}_{demand.catalogue_index[row]}"
            is_parent = far and not above
            load = size * (far if is_parent else 1 - far)
            held, loaded = program.add_content(name, load, 0 if demand.warm else load, demand.slots)
            if is_parent:
                above = held
                continue
            for slot in range(demand.warm, len(above)):
                passed_on = program.variable(f"far_a_{name}_{slot + 1}", size * far, binary=False)
                program.require([loaded[slot]], [passed_on, above[slot]], 0)
            for window in demand.links[demand.link_starts[row] : demand.link_starts[row + 1]]:
                slot, deadline = demand.slot[window], demand.deadline[window]
                cover[window] += [held[slot], *loaded[slot + 1 : deadline + 1]]
        for window, serving in cover.items():
            volume = size * int(demand.requests[window])
            miss = program.variable(f"miss_{window + 1}", volume * (1 - far), binary=False)
            program.require([], [miss, *serving], -1)
            if far:
                passed_on = program.variable(f"far_miss_{window + 1}", volume * far, binary=False)
                program.require([miss], [passed_on, above[demand.deadline[window]]], 0)
    return program


def with_capacities(program: Program, demand: JointDemand, unit: int = 1) -> Program:
    for cache, capacity in enumerate(demand.capacities.tolist()):
        part, _, sizes = _one_cache(program, demand, cache)
        program = replace(part.with_capacity(sizes, capacity, unit), held=program.held)
    return program


def forbid_overfull(program: Program, demand: JointDemand, held: np.ndarray) -> bool:
    """Apply `Program.forbid_overfull` to every cache, and return whether any was overfull."""
    found = False
    for cache, capacity in enumerate(demand.capacities.tolist()):
        part, rows, sizes = _one_cache(program, demand, cache)
        found |= part.forbid_overfull(held[rows], sizes, capacity)
    return found


def _one_cache(
    program: Program, demand: JointDemand, cache: int
) -> tuple[Program, np.ndarray, np.ndarray]:
    """A view of the program that shares its constraints, with the cache's rows and their sizes."""
    rows = np.flatnonzero(demand.cache == cache)
    part = replace(program, held=[program.held[row] for row in rows])
    return part, rows, demand.sizes[demand.content[rows]]
