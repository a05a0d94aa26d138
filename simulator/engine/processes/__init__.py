"""The SimPy model. It defines every result, and a new rule of the simulation is written here first.

Read `model` for the whole, and then `source`, `station`, `cache` and `link`.
"""
