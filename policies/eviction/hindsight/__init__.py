"""The best real-time policy that we have for a run whose requests are all known in advance."""
