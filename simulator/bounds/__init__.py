"""Lower bounds on the cost that need no planner."""

from simulator.bounds.choice import CostBound, Effort, best_rents, eviction_bound, overall_bound

__all__ = ["CostBound", "Effort", "best_rents", "eviction_bound", "overall_bound"]
