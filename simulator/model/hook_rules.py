"""An eviction policy's hooks as `Rules`, so that the engine calls every policy in one way."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from simulator.model.eviction_rules import Rules
from simulator.support.errors import PolicyError, shorten

Hook = TypeVar("Hook", bound=Callable[..., Any])

_default_hooks: list[Callable[..., Any]] = []


def default_hook(hook: Hook) -> Hook:
    """Marks a hook of the base class whose absence in a policy matters to the engine."""
    _default_hooks.append(hook)
    return hook


def overrides(policy: Any, hook: str) -> bool:
    return getattr(getattr(policy, hook), "__func__", None) not in _default_hooks


def has_rules(policy: Any) -> bool:
    """Whether it is a `CompiledEviction`, whose rules are told a whole `Request`."""
    return isinstance(getattr(policy, "rules", None), Rules) and hasattr(policy, "new_state")


def hooks_as_rules(policy: Any) -> Rules:
    """These rules take the policy as their state, and a content in the place of a `Request`."""

    def rule(name: str) -> Any:
        hook = getattr(policy, name)
        if getattr(hook, "__self__", None) is policy:
            return hook.__func__  # Calling a method's own function saves a step.
        return lambda _, content: hook(content)

    return Rules(
        evict=_checked_evict,
        on_hit=rule("on_hit"),
        admit=_checked_admit if overrides(policy, "admit") else None,
        on_insert=rule("on_insert"),
        remove=rule("on_outdated"),
        expire=rule("on_expired") if overrides(policy, "on_expired") else None,
    )


def _checked_admit(policy: Any, content: Any) -> bool:
    if (answer := policy.admit(content)) is None:
        raise PolicyError("admit() returned None. Return True or False.")
    return answer


def _checked_evict(policy: Any, _: Any) -> int:
    if type(victim := policy.evict()) is int:
        return victim
    if not isinstance(victim, int | np.integer):
        raise PolicyError(
            f"evict() returned {shorten(victim)}. Return the index of a cached content."
        )
    return int(victim)


def false_victim(victim: int) -> PolicyError:
    return PolicyError(
        f"evict() returned {victim}, which is not in the cache. "
        "Return the index of a cached content."
    )
