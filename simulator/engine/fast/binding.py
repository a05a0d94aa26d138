"""Putting a policy's rules into the steps and loops, and compiling them together.

With rules that are written in Python, the same functions run as Python.
"""

from collections.abc import Callable
from inspect import isfunction
from types import ModuleType
from typing import Any

from simulator.engine.control.eviction_control import EvictionControl
from simulator.engine.fast import steps
from simulator.engine.fast.steps import Features
from simulator.model.eviction_rules import Request, Rules
from simulator.support.compiling import compiled, is_compiled, with_globals

Names = dict[str, Any]


def are_compiled(rules: Rules) -> bool:
    return all(is_compiled(rule) for rule in rules if rule)


def features_of(control: EvictionControl) -> Features:
    rules, _, describe = control.started[0]
    return Features(
        on_request=bool(rules.on_request),
        admit=bool(rules.admit),
        shed=bool(rules.shed),
        prefetch=are_compiled(rules),
        room=describe is Request,
        admission=control.terms.admission is not None,
        versions=control.instance._versions is not None,
        unnoticed_expiry=control.instance.lifetimes is not None and not rules.expire,
    )


def bound_steps(rules: Rules, has: Features, describe: Callable[..., Any] = Request) -> Names:
    """The names of `steps`, for these rules."""
    given = rules._asdict()
    given["prefetch_state"] = given.pop("prefetch")
    compiles = are_compiled(rules)
    no_rule = _inlined(steps.no_rule) if compiles else steps.no_rule
    names = {name: rule or no_rule for name, rule in given.items()}
    names |= {"has": has, "describe": describe, "wide": steps.wide if compiles else int}
    return bound(steps, names, compiles)


def bound(module: ModuleType, replacements: Names, compiles: bool) -> Names:
    """The module's names, where its own functions see the `replacements` and each other."""
    names = vars(module) | {name: new for name, new in replacements.items() if name[0] != "_"}
    for name, function in vars(module).items():
        if (
            isfunction(function)
            and function.__globals__ is vars(module)
            and name not in replacements
        ):
            rebound = with_globals(function, names)
            names[name] = _inlined(rebound) if compiles else rebound
    return names


def _inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    return compiled(allocates=False)(function)
