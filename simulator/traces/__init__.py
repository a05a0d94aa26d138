"""Reading traces as users have them. Every trace goes through `reading.read_trace`."""
