"""What findings, tables and plots share: groups of policies, sweep curves, units and formats."""
