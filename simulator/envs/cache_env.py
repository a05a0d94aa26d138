"""The environment: an episode is one replication of a scenario, and a step is one slot."""

from collections.abc import Mapping
from typing import Any

import gymnasium
import numpy as np

from simulator.bounds import Effort
from simulator.engine.fast.stepping import SteppedRun
from simulator.engine.figures.ledger import Ledger
from simulator.envs.observing import Feature, Observer, checked_candidates, highest_values
from simulator.scenario.loading import ScenarioSource
from simulator.simulation import bound_columns
from simulator.study.replications import Replications
from simulator.support.errors import InputError, shorten


class CacheEnv(gymnasium.Env[np.ndarray, np.ndarray]):
    """An observation has a row of `Feature`s for each content, or for each of `candidates`.

    An action scores the rows, and the reward is minus the slot's cost. `reset(seed=s)` starts
    replication 1 of a study with `seed = s`, and each further `reset()` starts the next.

    Args:
        scenario: The path of a TOML file, a dict of the same keys, or an `Instance`.
            None gives the paper's defaults.
        overrides: Values for dotted keys, such as `{"cache.fraction": 0.2}`.
        candidates: The number of rows in an observation. None gives a row for each content.
        render_mode: It must be None, since the environment draws nothing.
    """

    def __init__(
        self,
        scenario: ScenarioSource | None = None,
        *,
        overrides: Mapping[str, Any] | None = None,
        candidates: int | None = None,
        render_mode: str | None = None,
    ) -> None:
        if render_mode is not None:
            # Training libraries catch TypeError, and try again without a mode.
            raise TypeError("this environment draws nothing. Leave render_mode out.")
        self._candidates = checked_candidates(candidates)
        self._source = source = Replications({} if scenario is None else scenario, overrides)
        self.notes = source.notes
        rows = self._candidates or len(source.draw(source.top.seed, 1)[0].sizes)
        highest = np.tile(highest_values(), (rows, 1))
        self.observation_space = gymnasium.spaces.Box(np.zeros_like(highest), highest)
        self.action_space = gymnasium.spaces.Box(-1, 1, (rows,), np.float32)
        self._rows = rows
        # The tight search takes longer than an episode, so it is cheap only if done once.
        searched_anew = source.top.bound == "auto" and not source.all_alike
        self._effort: Effort = "quick" if searched_anew else source.top.bound
        self._seed: int | None = None
        self._replication = 0
        self._run: SteppedRun | None = None

    @property
    def contents(self) -> np.ndarray:
        """The content index of each row of the latest observation, without the empty rows."""
        return self._observer.shown.copy()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Start an episode, and return its first observation, with its seed and replication.

        Args:
            seed: The study's seed. With None, the next replication of the last seed starts.
            options: `{"replication": r}` goes straight to that replication.
        """
        super().reset(seed=seed)
        if unknown := set(options or {}) - {"replication"}:
            raise InputError(f"reset has no option {shorten(unknown.pop())}. It has 'replication'.")
        self._run = None
        if seed is not None:
            self._seed, self._replication = seed, 0
        elif self._seed is None:  # Unseeded copies in a vector must play different episodes.
            self._seed = int(self.np_random.integers(2**31))
        replication = (options or {}).get("replication", self._replication + 1)
        instance, rng = self._source.draw(self._seed, replication)
        self._replication = int(replication)
        if not self._candidates and len(instance.sizes) != self._rows:
            raise InputError(
                f"this episode has {len(instance.sizes):,} contents and another has "
                f"{self._rows:,}, so a row per content has no fixed shape. Set candidates=64, say."
            )
        self._run = SteppedRun(instance, rng, self._source.top.lookahead)
        self._observer = Observer(len(instance.sizes), self._candidates)
        assert self._run.view is not None
        episode = {"seed": self._seed, "replication": self._replication}
        return self._observer.observe(self._run.view), episode

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        """Run a slot, with the cache filled by the highest positive scores in `action`."""
        run = self._run
        if run is None or run.view is None:
            raise gymnasium.error.ResetNeeded("no episode is under way. Call reset().")
        reward = float(-run.step(self._observer.decide(run.view, action)))
        if run.view is not None:
            return self._observer.observe(run.view), reward, False, False, {}
        info = Ledger(run.record()).totals() | {
            "seed": self._seed,
            "replication": self._replication,
        }
        info |= bound_columns(info["total_cost"], run.instance, self._effort)
        return np.zeros((self._rows, len(Feature)), np.float32), reward, True, False, info
