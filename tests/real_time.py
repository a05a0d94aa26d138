"""Instances with times and due times, and their optimum by brute force and as an LP."""

from dataclasses import replace
from functools import cache
from itertools import combinations

import numpy as np
from hypothesis import strategies as st
from scipy.optimize import linprog

from simulator import Costs, Instance, Workload


def timed_instance(content, time, due, sizes, capacity, slot_length=4, warmup=0, costs=None):
    workload = Workload.build(
        content=content, time=time, due=due, sizes=sizes, slot_length=slot_length
    )
    warmup = min(warmup, workload.slots - 1)
    return Instance.of(replace(workload, warmup_slots=warmup), capacity, costs)


@st.composite
def timed_instances(draw, contents=3, requests=10, span=16, waits=(0, 2, 5, 9), warmups=(0, 0, 1)):
    """Whole seconds, so that there are ties. Some requests cannot wait; some contents never fit."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    sizes = rng.integers(1, 7, contents)
    count = draw(st.sampled_from([requests, requests, requests, requests // 2, 1, 0]))
    time = np.sort(rng.integers(0, span, count))
    wait = np.full(count, draw(st.sampled_from(waits)))
    if draw(st.booleans()):
        wait = rng.integers(0, wait + 1) * (rng.random(count) < 0.7)
    capacity = int(sizes.sum() * draw(st.sampled_from([0.5, 0.35, 0.7, 0.2, 1, 0])))
    return timed_instance(
        rng.integers(0, contents, count),
        time,
        time + wait,
        sizes,
        capacity,
        span // 4,
        draw(st.sampled_from(warmups)),
        draw(st.sampled_from([Costs(10, 1), Costs(7, 0)])),
    )


def timed_rows(instance):
    r = instance.requests
    return list(zip(r.content.tolist(), r.time.tolist(), r.exact_due.tolist(), strict=True))


def cost_of(instance, backhaul):
    return instance.costs.total(int(instance.sizes[instance.counted.content].sum()), backhaul)


def subsets(items):
    return [frozenset(each) for n in range(len(items) + 1) for each in combinations(items, n)]


def decision_moments(rows, counted_from, on_arrival):
    """The last moment of each request, and all moments in order.

    A moment is (time, turn): the arrivals of one time in file order, and then its due times.
    """
    arrival = [(time, turn) for turn, (_, time, _) in enumerate(rows)]
    latest = [
        (due, len(rows)) if due > time and not on_arrival else arrival[turn]
        for turn, (_, time, due) in enumerate(rows)
    ]
    end_of_warmup = [(counted_from - 0.5, len(rows))] if counted_from else []
    return latest, sorted({*arrival, *latest, *end_of_warmup})


def optimum(instance, on_arrival=False):
    """The least cost over all decisions to fetch and to keep, at every moment that matters.

    With `on_arrival` nobody waits, and only a content that has just missed is fetched.
    """
    rows, sizes = timed_rows(instance), instance.sizes.tolist()
    counted_from = instance.warmup_slots * instance.slot_length
    latest, moments = decision_moments(rows, counted_from, on_arrival)

    @cache
    def rest(at, held, waiting):
        if at == len(moments):
            return 0
        now, turn = moments[at]
        if turn < len(rows) and rows[turn][0] not in held:
            waiting |= {turn}
        forced = {rows[each][0] for each in waiting if latest[each] == moments[at]}
        free = {rows[each][0] for each in waiting if rows[each][1] < counted_from}
        costs = []
        for chosen in subsets(set() if on_arrival else set(range(len(sizes))) - held - forced):
            fetched = chosen | forced
            paid = sum(sizes[content] for content in fetched - free) * (now >= counted_from)
            left = frozenset(each for each in waiting if rows[each][0] not in fetched)
            costs += [
                paid + rest(at + 1, kept, left)
                for kept in subsets(held | fetched)
                if sum(sizes[content] for content in kept) <= instance.capacity
            ]
        return min(costs)

    return cost_of(instance, rest(0, frozenset(), frozenset()))


def relaxed_backhaul(instance):
    """The LP in which contents may be fetched and held in part. There must be no warm-up.

    Step i follows arrival i. Each content has a share fetched in it, and a share held after it.
    """
    from scipy.sparse import lil_matrix

    rows, sizes = timed_rows(instance), instance.sizes
    steps, cells = len(rows), len(rows) * len(sizes)
    if not rows:
        return 0
    fetched = np.arange(cells).reshape(len(sizes), steps)
    held = fetched + cells
    matrix = lil_matrix((cells + 2 * steps, 2 * cells))
    for (content, step), row in np.ndenumerate(fetched):
        matrix[row, held[content, step]], matrix[row, row] = 1, -1
        if step:
            matrix[row, held[content, step - 1]] = -1
    for step, (content, time, due) in enumerate(rows):
        matrix[cells + step, held[:, step]] = sizes
        waits = [s for s in range(step, steps) if s == step or (time < due and rows[s][1] <= due)]
        matrix[cells + steps + step, fetched[content, waits]] = -1
        if step:
            matrix[cells + steps + step, held[content, step - 1]] = -1
    limits = [0] * cells + [instance.capacity] * steps + [-1] * steps
    upper = np.append(np.ones(cells), np.repeat(sizes <= instance.capacity, steps))
    weights = np.append(np.repeat(sizes, steps), np.zeros(cells))
    return linprog(weights, matrix.tocsr(), limits, bounds=[(0, u) for u in upper]).fun
