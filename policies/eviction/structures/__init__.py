"""The data structures in which eviction policies keep the cached contents."""
