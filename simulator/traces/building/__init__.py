"""From the columns of a trace to a workload: slots, deadlines, sizes and versions."""
