"""From paths to bytes and lines: globs, folders, archives and compression."""
