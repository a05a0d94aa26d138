"""Every argument of the public interface is explained where `help()` and the reference show it."""

import inspect

import pytest

import simulator
import simulator.testing

generate = pytest.importorskip("docs.generate", reason="the reference covers Gymnasium too")


def public_callables():
    """Yield a name, a function and its docstring. Fields are described in the reference."""
    for module in (simulator, simulator.envs, simulator.testing):
        for name in module.__all__:
            thing = getattr(module, name)
            if not inspect.isclass(thing):
                if inspect.isfunction(function := getattr(thing, "py_func", thing)):
                    yield name, function, inspect.getdoc(function)
                continue
            if "def __init__" in inspect.getsource(thing) and name not in generate.MADE_BY_DUECACHE:
                yield name, thing.__init__, inspect.getdoc(thing)
            for member in vars(thing):
                if member[0] != "_" and inspect.isfunction(method := getattr(thing, member)):
                    yield f"{name}.{member}", method, inspect.getdoc(method)


def test_every_public_argument_is_explained():
    checked, faults = 0, {}
    for name, function, docstring in public_callables():
        arguments = [one for one in inspect.signature(function).parameters if one != "self"]
        prose, entries = generate.explained(docstring or "")
        checked += len(arguments)
        only_one_in_the_prose = len(arguments) == 1 and f"`{arguments[0]}`" in prose
        if list(entries) != arguments and (entries or not only_one_in_the_prose):
            faults[name] = f"it takes {arguments}, but explains {list(entries)}"
    assert not faults and checked > 80


def test_the_reference_shows_the_explanations():
    words = generate.Descriptions(generate.read_descriptions())
    page = dict(generate.python_tables(words))["simulator"]
    assert "| `overwrite` | Whether" in page and "<br>`slot_length`: " in page
    assert "Args:" not in page
