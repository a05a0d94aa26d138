"""RCGA, PBC, RBC and the integer program, as Ahani and Yuan published them.

RCGA's column generation and rounding are in `policies.planning.lp`, since rcga_plus uses them too.
"""
