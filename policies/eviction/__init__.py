"""Eviction policies, size-aware and compiled: a file for each, with its rules and its state."""
