"""Pickling a job, with any classes of a notebook or script, for a worker process."""

import functools
import io
from collections.abc import Callable
from typing import Any

import cloudpickle

from simulator.study.job import Finished, Job, failure
from simulator.support.compiler.code_digest import is_importable


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, functools._lru_cache_wrapper) and not is_importable(thing):
            return _cached, (thing.__wrapped__, thing.cache_parameters())
        if type(thing) is functools.cached_property:  # It holds a lock before Python 3.12.
            return type(thing), (thing.func,), {"attrname": thing.attrname}
        return super().reducer_override(thing)


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def pickle_job(job: Job) -> bytes | Finished:
    """Return the job's bytes, or else a failed run that says why it cannot be sent."""
    try:
        _Pickler(buffer := io.BytesIO()).dump(job)
    except Exception as error:
        return failure(job.id, f"the policy or its options cannot be sent to a worker: {error}")
    return buffer.getvalue()
