"""ARC, the adaptive replacement cache (Megiddo and Modha, 2003), with lists measured in bytes."""

from policies.eviction.structures import queues
from policies.eviction.structures.records import variables
from simulator import CompiledEviction, Request, compiled

# The paper's T1, T2, B1 and B2.
RECENT, FREQUENT, RECENT_GHOST, FREQUENT_GHOST = 1, 2, 3, 4


@compiled(allocates=False)
def _on_hit(state: queues.Queues, request: Request) -> None:
    queues.move(state, FREQUENT, request.content)


@compiled(allocates=False)
def _admit(state: queues.Queues, request: Request) -> bool:
    nodes, _, volume, own = state
    own.ghost = ghost = nodes[request.content].queue
    if ghost == queues.NOWHERE:
        _drop_ghosts(state, request)
    else:
        other = RECENT_GHOST + FREQUENT_GHOST - ghost
        step = request.size * max(volume[other] / volume[ghost], 1.0)
        target = own.target + (step if ghost == RECENT_GHOST else -step)
        own.target = min(max(target, 0), request.capacity)
        queues.take_out(state, request.content)
    return True


@compiled(allocates=False)
def _evict(state: queues.Queues, request: Request) -> int:
    _, _, volume, own = state
    if own.ghost == queues.NOWHERE and volume[RECENT] + request.size > request.capacity:
        victim = queues.pop(state, RECENT)  # there is no room for its ghost
        _drop_ghosts(state, request)
        return victim
    tie = volume[RECENT] == own.target and own.ghost == FREQUENT_GHOST
    recent = volume[RECENT] > 0 and (volume[RECENT] > own.target or tie or volume[FREQUENT] == 0)
    victim = queues.pop(state, RECENT if recent else FREQUENT)
    queues.push(state, RECENT_GHOST if recent else FREQUENT_GHOST, victim)
    return victim


@compiled(allocates=False)
def _on_insert(state: queues.Queues, request: Request) -> None:
    queues.push(state, RECENT if state.own.ghost == queues.NOWHERE else FREQUENT, request.content)


@compiled(allocates=False)
def _drop_ghosts(state: queues.Queues, request: Request) -> None:
    """Drop ghosts to keep the recent lists within one capacity, and then all four within two."""
    volume, spare = state.volume, request.capacity - request.size
    while volume[RECENT_GHOST] and volume[RECENT] + volume[RECENT_GHOST] > spare:
        queues.pop(state, RECENT_GHOST)
    if volume[RECENT] <= spare:
        spare -= volume[RECENT] + volume[FREQUENT] + volume[RECENT_GHOST]
        while volume[FREQUENT_GHOST] and volume[FREQUENT_GHOST] - spare > request.capacity:
            queues.pop(state, FREQUENT_GHOST)


class Arc(CompiledEviction):
    """Splits the cache between contents seen once and again, by which ghosts come back."""

    rules = queues.rules(on_hit=_on_hit, admit=_admit, evict=_evict, on_insert=_on_insert)

    def new_state(self) -> queues.Queues:
        # `target` is the volume that RECENT should have (p), `ghost` the list a newcomer was in.
        return queues.create(self.view.sizes, 4, variables(target=0.0, ghost=queues.NOWHERE))
