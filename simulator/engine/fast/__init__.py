"""The fast path: compiled loops that skip SimPy, and must leave the same record as the model."""
