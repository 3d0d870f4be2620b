"""Search steps, one a file."""
