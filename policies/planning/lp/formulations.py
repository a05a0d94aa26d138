"""The problem as an integer program, in the paper's form and in a tighter one.

Both minimise the backhaul volume of the contents that can pay, from which the cost follows.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from policies.planning.demand import CacheDemand
from policies.planning.joint.demand import JointDemand

LinearTerms = list[tuple[int, float]]


@dataclass
class Program:
    """Minimise `offset` + `volumes` · v over 0 ≤ v ≤ 1, with each row's terms ≤ its limit."""

    names: list[str] = field(default_factory=list)
    volumes: list[float] = field(default_factory=list)
    binary: list[bool] = field(default_factory=list)
    rows: list[tuple[LinearTerms, float]] = field(default_factory=list)
    offset: int = 0
    held: list[list[int]] = field(default_factory=list)
    """For each content and slot, the variable that says whether it is held (the paper's x)."""

    def variable(self, name: str, volume: float = 0, binary: bool = True) -> int:
        self.names.append(name)
        self.volumes.append(volume)
        self.binary.append(binary)
        return len(self.names) - 1

    def require(self, plus: Iterable[int], minus: Iterable[int], at_most: float) -> None:
        self.rows.append(([(v, 1.0) for v in plus] + [(v, -1.0) for v in minus], at_most))

    def add_content(
        self,
        name: str,
        load: float,
        first_load: float,
        slots: int,
        binary_loads: bool = False,
        reloads: bool = False,
    ) -> tuple[list[int], list[int]]:
        """Add and return one content's variables for being held (x) and loaded (a) in each slot."""
        held = [self.variable(f"x_{name}_1", first_load)]
        loaded = held[:]
        for slot in range(2, slots + 1):
            held.append(self.variable(f"x_{name}_{slot}"))
            loaded.append(self.variable(f"a_{name}_{slot}", load, binary_loads))
            self.require([held[-1]], [held[-2], loaded[-1]], 0)
            self.require([loaded[-1]], [held[-1]], 0)
            if binary_loads and not reloads:
                self.require([loaded[-1], held[-2]], [], 1)
        self.held.append(held)
        return held, loaded

    def with_capacity(self, sizes: np.ndarray, capacity: int, unit: int = 1) -> "Program":
        """Rounding sizes down to a `unit` spares a solver near ties, and loses no plan.

        It may let in sets that are slightly too large: see `forbid_overfull`.
        """
        rounded, slots = (sizes // unit).tolist(), zip(*self.held, strict=True)
        rows = [(list(zip(held, rounded, strict=True)), float(capacity // unit)) for held in slots]
        return replace(self, rows=self.rows + rows)

    def forbid_overfull(self, held: np.ndarray, sizes: np.ndarray, capacity: int) -> bool:
        """Rule out, in every slot, each set of contents that does not fit. True if any."""
        overfull = np.flatnonzero(sizes @ held > capacity)
        for slot in overfull:
            inside = np.flatnonzero(held[:, slot])
            inside = inside[np.argsort(-sizes[inside], kind="stable")]
            fitting = int((np.cumsum(sizes[inside]) <= capacity).sum())
            for together in zip(*(self.held[row] for row in inside[: fitting + 1]), strict=True):
                self.require(together, [], fitting)
        return len(overfull) > 0

    def held_table(self, values: Iterable[float]) -> np.ndarray:
        return np.fromiter(values, float)[np.array(self.held)] > 0.5


def tight_program(demand: CacheDemand) -> Program:
    """A request is a hit exactly when its content is held in its slot or loaded by its deadline."""
    program = Program()
    for content, size, held, loaded, windows in _contents(program, demand, False):
        for slot, deadline, count in windows:
            name = f"miss_{content}_{slot + 1}_{deadline + 1}"
            miss = program.variable(name, size * count, binary=False)
            program.require([], [miss, held[slot], *loaded[slot + 1 : deadline + 1]], -1)
    return program


def paper_program(demand: CacheDemand) -> Program:
    """Build the paper's program, with a variable (y) for each request and slot of its window."""
    program = Program()
    for content, size, held, _, windows in _contents(program, demand, True):
        requests = [range(slot, end + 1) for slot, end, count in windows for _ in range(count)]
        for number, slots in enumerate(requests, 1):
            served = [program.variable(f"y_{content}_{number}_{t + 1}", -size) for t in slots]
            for variable, slot in zip(served, slots, strict=True):
                program.require([variable], [held[slot]], 0)
            program.require(served, [], 1)
            program.offset += size
    return program


def _contents(
    program: Program, demand: CacheDemand, binary_loads: bool
) -> Iterator[tuple[int, int, list[int], list[int], list[list[int]]]]:
    """Add each content's variables, and yield them with its index, size and windows."""
    columns = demand.contents, demand.sizes.tolist(), demand.fresh_slots.tolist(), demand.span
    for content, size, lifetime, (start, end) in zip(*columns, strict=True):
        # A load in the warm-up is free, but is a slot old when counting starts.
        free = demand.first_load == 0 and lifetime > 1
        held, loaded = program.add_content(
            content, size, 0 if free else size, demand.slots, binary_loads, lifetime <= demand.slots
        )
        for slot in range(lifetime - free, demand.slots):
            program.require([held[slot]], loaded[max(slot - lifetime + 1, 1) : slot + 1], 0)
        yield content, size, held, loaded, demand.windows[start:end].tolist()


def solver_tolerance(demand: CacheDemand | JointDemand, volume: int) -> int:
    """Return the volume by which a solver's bound may be wrong. With small sizes it is 0."""
    return int(volume * 1e-8) if solver_unit(demand) > 1 else 0


def solver_unit(demand: CacheDemand | JointDemand) -> int:
    """A power of two that brings sizes down to where solvers' tolerances work."""
    return 1 << max(0, int(demand.sizes.max()).bit_length() - 17)
