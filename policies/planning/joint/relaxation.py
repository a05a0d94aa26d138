"""The joint LP, by the primal-dual method of Chambolle and Pock, with a step for each variable.

A row holds `kept` + `loaded` of its content in a slot. A window's cover is the sum, over its
cells, of what is kept into its first slot and what is loaded in any of its slots. A miss or a
cell's load is far if the parent has to pass it on. The priced constraints are:

    carry      kept ≤ what the slot before held
    miss       miss ≥ 1 − cover
    far_miss   far miss ≥ 1 − cover − the parent's holding at the deadline
    far_load   far load ≥ loaded − the parent's holding
    origin     far miss ≥ 1 − the cover without the loads that are not far − the parent's own cover
    room       the volume held ≤ the capacity

Whole plans meet `origin` anyway. Without it, a fifth of a content in the parent would give a cell
all of it in five slots.
"""

from typing import NamedTuple

import numpy as np

from policies.planning.joint.demand import JointDemand
from simulator import compiled

# Few slots of a long window are in use at once, so only this many shorten its step.
_MOST_TERMS = 6


class Holdings(NamedTuple):
    """Each array is rows × slots. `carry` is a price, but is kept here as no bound needs it."""

    kept: np.ndarray
    loaded: np.ndarray
    carry: np.ndarray
    far_loaded: np.ndarray


class Prices(NamedTuple):
    """The dual prices of the constraints that the module lists, per size unit."""

    miss: np.ndarray
    far_miss: np.ndarray
    origin: np.ndarray
    far_load: np.ndarray
    room: np.ndarray


class _Gradients(NamedTuple):
    """By slot: the prices that a row's variables earn, and the weights that set their steps."""

    hold: np.ndarray
    hold_weight: np.ndarray
    keep: np.ndarray
    keep_weight: np.ndarray
    load: np.ndarray
    """This and the fields below are stored as differences from the slot before."""
    load_weight: np.ndarray
    far_load: np.ndarray
    far_load_weight: np.ndarray


class _Extrapolated(NamedTuple):
    """The holdings extrapolated by one step, from which the prices are updated."""

    kept: np.ndarray
    """What the current row keeps in each slot. The next two are its loads, as running sums."""
    loads: np.ndarray
    far_loads: np.ndarray
    parent: np.ndarray
    cover: np.ndarray
    """This and the next are indexed by window."""
    origin_cover: np.ndarray
    used: np.ndarray
    """This and the next are indexed by cache and slot."""
    active: np.ndarray
    """The volume of the rows that do not rest at 0."""


def starting_point(demand: JointDemand) -> tuple[Holdings, Prices]:
    shape, windows = (len(demand.cache), demand.slots), len(demand.slot)
    far_shape = shape if demand.parent_share.any() else (0, 0)
    kept, loaded, carry = (np.zeros(shape, np.float32) for _ in range(3))
    far_loaded, far_load = (np.zeros(far_shape, np.float32) for _ in range(2))
    miss, far_miss, origin = np.zeros((3, windows))
    room = np.zeros((len(demand.capacities), demand.slots))
    return Holdings(kept, loaded, carry, far_loaded), Prices(miss, far_miss, origin, far_load, room)


def iterate(
    demand: JointDemand, holdings: Holdings, prices: Prices, push: float, steps: int
) -> None:
    """Take `steps` steps. `push` is a cost on fractions, which drives holdings to 0 or 1."""
    grad = _Gradients(*np.zeros((len(_Gradients._fields), demand.slots + 1)))
    ahead = _Extrapolated(
        *np.zeros((4, demand.slots + 1)),
        *np.zeros((2, len(demand.slot))),
        *np.zeros((2, *prices.room.shape)),
    )
    for _ in range(steps):
        _step(demand, holdings, prices, grad, ahead, push)


@compiled(allocates=False)
def _step(
    demand: JointDemand,
    holdings: Holdings,
    prices: Prices,
    grad: _Gradients,
    ahead: _Extrapolated,
    push: float,
) -> None:
    for content in range(len(demand.sizes)):
        far, top = demand.parent_share[content], demand.row_starts[content]
        for row in range(top, demand.row_starts[content + 1]):
            is_parent = far > 0 and row == top
            for t in range(demand.slots):
                grad.hold[t] = grad.keep[t] = grad.load[t] = grad.far_load[t] = 0.0
                grad.hold_weight[t] = grad.keep_weight[t] = 0.0
                grad.load_weight[t] = grad.far_load_weight[t] = 0.0
            if is_parent:
                _parent_gradients(demand, prices, grad, content)
            else:
                _cell_gradients(demand, prices, grad, row, far)
            _move_row(demand, holdings, prices, grad, ahead, row, is_parent, push)
            _add_cover(demand, ahead, row, is_parent)
        _price_windows(demand, prices, ahead, content)
    _price_room(demand, prices, ahead)


@compiled(allocates=False)
def _add_cover(demand: JointDemand, ahead: _Extrapolated, row: int, is_parent: bool) -> None:
    """Add what a row has just come to hold to the cover of the windows that it can serve."""
    content = demand.content[row]
    below_parent = demand.parent_share[content] > 0
    if is_parent:
        for w in range(demand.window_starts[content], demand.window_starts[content + 1]):
            first, after = demand.slot[w], demand.deadline[w] + 1
            ahead.origin_cover[w] += ahead.kept[first] + ahead.loads[after] - ahead.loads[first]
    for link in range(demand.link_starts[row], demand.link_starts[row + 1]):
        w = demand.links[link]
        first, after = demand.slot[w], demand.deadline[w] + 1
        ahead.cover[w] += ahead.kept[first] + ahead.loads[after] - ahead.loads[first]
        if below_parent:
            far_loads = ahead.far_loads[after] - ahead.far_loads[first]
            ahead.origin_cover[w] += ahead.kept[first] + far_loads


@compiled(allocates=False)
def _price_room(demand: JointDemand, prices: Prices, ahead: _Extrapolated) -> None:
    for cache in range(len(demand.capacities)):
        capacity = demand.capacities[cache]
        for t in range(demand.slots):
            # Rows that rest at 0 do not react to a price, so they need not shorten its step.
            step = 1 / (2 * max(ahead.active[cache, t], capacity, 1))
            price = prices.room[cache, t] + step * (ahead.used[cache, t] - capacity)
            prices.room[cache, t] = max(price, 0.0)
            ahead.used[cache, t] = ahead.active[cache, t] = 0.0


@compiled(allocates=False)
def _add_over(differences: np.ndarray, first: int, last: int, amount: float) -> None:
    differences[first] += amount
    differences[last + 1] -= amount


@compiled(allocates=False)
def _cell_gradients(
    demand: JointDemand, prices: Prices, grad: _Gradients, row: int, far: float
) -> None:
    """Sum the prices that a row in a cell earns.

    Slack constraints do not shorten its steps, except `origin`, whose price would oscillate.
    """
    for link in range(demand.link_starts[row], demand.link_starts[row + 1]):
        w = demand.links[link]
        first, last = demand.slot[w], demand.deadline[w]
        price, weight = prices.miss[w], 1 - far
        if far > 0:
            price, weight = price + prices.far_miss[w], weight + far
        if price > 0:
            grad.keep[first] += price
            grad.keep_weight[first] += weight
            _add_over(grad.load, first, last, price)
            _add_over(grad.load_weight, first, last, weight)
        if far > 0:
            grad.keep[first] += prices.origin[w]
            grad.keep_weight[first] += far
            _add_over(grad.far_load, first, last, prices.origin[w])
            _add_over(grad.far_load_weight, first, last, far)


@compiled(allocates=False)
def _parent_gradients(demand: JointDemand, prices: Prices, grad: _Gradients, content: int) -> None:
    far = demand.parent_share[content]
    for w in range(demand.window_starts[content], demand.window_starts[content + 1]):
        first, last = demand.slot[w], demand.deadline[w]
        grad.hold[last] += prices.far_miss[w]
        grad.hold_weight[last] += far * (prices.far_miss[w] > 0)
        grad.keep[first] += prices.origin[w]
        grad.keep_weight[first] += far
        _add_over(grad.load, first, last, prices.origin[w])
        _add_over(grad.load_weight, first, last, far)
    for row in range(demand.row_starts[content] + 1, demand.row_starts[content + 1]):
        for t in range(demand.slots):
            grad.hold[t] += prices.far_load[row, t]
            grad.hold_weight[t] += far * (prices.far_load[row, t] > 0)


@compiled(allocates=False)
def _move_row(
    demand: JointDemand,
    holdings: Holdings,
    prices: Prices,
    grad: _Gradients,
    ahead: _Extrapolated,
    row: int,
    is_parent: bool,
    push: float,
) -> None:
    """Move a row's holdings, and then the prices that belong to it alone."""
    kept, loaded, carry, far_loaded = holdings
    cache, content = demand.cache[row], demand.content[row]
    size, far = demand.sizes[content], demand.parent_share[content]
    below_parent = far > 0 and not is_parent
    gain = weight = far_gain = far_weight = before = 0.0
    for t in range(demand.slots):
        gain, weight = gain + grad.load[t], weight + grad.load_weight[t]
        fee = far if is_parent else 1 - far
        if below_parent:
            fee += prices.far_load[row, t]
        old_keep, old_load = float(kept[row, t]), float(loaded[row, t])
        rent = prices.room[cache, t] - grad.hold[t] + push * (1 - 2 * (old_keep + old_load))
        if t + 1 < demand.slots:
            rent -= carry[row, t + 1]
        keep_slope, load_slope = rent + carry[row, t] - grad.keep[t], rent + fee - gain
        keep = load = 0.0
        if old_keep + old_load > 0 or keep_slope < 0 or load_slope < 0:
            keep_step = 1 / (3 + grad.hold_weight[t] + grad.keep_weight[t])
            load_step = 1 / (2 + far + grad.hold_weight[t] + weight)
            keep, load = old_keep - keep_step * keep_slope, old_load - load_step * load_slope
            if t == 0 and not demand.warm:
                keep, load = 0.0, min(load, 1.0)
            elif max(keep, 0.0) + max(load, 0.0) > 1:
                keep -= (keep + load - 1) * keep_step / (keep_step + load_step)
                keep = min(max(keep, 0.0), 1.0)
                load = 1 - keep
            keep, load = max(keep, 0.0), max(load, 0.0)
            kept[row, t], loaded[row, t] = keep, load
            keep, load = 2 * keep - old_keep, 2 * load - old_load
            ahead.used[cache, t] += size * (keep + load)
            ahead.active[cache, t] += size
        ahead.kept[t], ahead.loads[t + 1] = keep, ahead.loads[t] + load
        if t:
            carry[row, t] = max(carry[row, t] + (keep - before) / 3, 0.0)
        before = keep + load
        if is_parent:
            ahead.parent[t] = before
        elif below_parent:
            far_gain += grad.far_load[t]
            far_weight += grad.far_load_weight[t]
            old, price = float(far_loaded[row, t]), float(prices.far_load[row, t])
            new = old - (far - price - far_gain) / (1 + far + far_weight)
            far_loaded[row, t] = new = min(max(new, 0.0), 1.0)
            ahead.far_loads[t + 1] = ahead.far_loads[t] + 2 * new - old
            short = load - (2 * new - old) - ahead.parent[t]
            prices.far_load[row, t] = max(price + far / 4 * short, 0.0)


@compiled(allocates=False)
def _price_windows(demand: JointDemand, prices: Prices, ahead: _Extrapolated, content: int) -> None:
    far = demand.parent_share[content]
    for w in range(demand.window_starts[content], demand.window_starts[content + 1]):
        length = demand.deadline[w] - demand.slot[w] + 2
        terms, short = demand.servers[w] * min(length, _MOST_TERMS), 1 - ahead.cover[w]
        price = prices.miss[w] + (1 - far) * short / max(terms, 1)
        prices.miss[w] = min(max(price, 0.0), (1 - far) * demand.requests[w])
        ahead.cover[w] = 0.0
        if far > 0:
            step, most = far / ((demand.servers[w] + 1) * length), far * demand.requests[w]
            timed = prices.far_miss[w] + step * (short - ahead.parent[demand.deadline[w]])
            origin = prices.origin[w] + step * (1 - ahead.origin_cover[w])
            over = max(timed + origin - most, 0.0) / 2  # the two share what a far miss costs
            prices.far_miss[w] = min(max(timed - over, 0.0), most)
            prices.origin[w] = min(max(origin - over, 0.0), most)
            ahead.origin_cover[w] = 0.0
