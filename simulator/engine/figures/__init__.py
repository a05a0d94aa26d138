"""The figures of a run, all read off its record."""
