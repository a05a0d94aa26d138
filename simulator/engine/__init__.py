"""Running one policy on one instance.

`processes/` is the SimPy model, which defines every result. `fast/` has compiled loops that must
leave the same `record`. Both speak to policies through `control/`, and `figures/` reads the record.
"""
