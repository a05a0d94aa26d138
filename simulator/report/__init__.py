"""Showing results. `writing` writes the report's files, and `frames` serves Python users.

Imports run one way: outputs → tables → findings → common, and outputs → plots → common.
"""
