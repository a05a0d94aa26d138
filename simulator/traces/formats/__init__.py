"""Turning a file into a table of named columns. `registry` lists the formats and picks one."""
