"""Faults that reach the user as a short message instead of a traceback."""

from collections.abc import Callable, Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A scenario, trace or results folder cannot be used. The message says where and why."""


class PolicyError(RuntimeError):
    """A policy broke a rule of the model, or cannot decide on this instance."""


class Place:
    """Adds the place in a run, such as "slot 2", to any error that is raised in its block."""

    def __init__(self, name: str | Callable[[], str]) -> None:
        self._name = name

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, Exception) and self._name:
            name = self._name() if callable(self._name) else self._name
            if isinstance(error, PolicyError):
                raise PolicyError(f"{name}: {error}") from None
            error.add_note(f"in {name}")


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The remedy for an unknown name: the nearest choice, or else all of them."""
    known = list(choices)
    if near := get_close_matches(word, known, n=1):
        return f"Did you mean '{near[0]}'?"
    return f"Choose from: {', '.join(known)}." if known else "Remove it."


def shorten(value: object, width: int = 70) -> str:
    """A user's value, quoted and cut to fit in a message."""
    text = repr(value)
    return text if len(text) <= width else text[: width - 3] + "..."
