"""Searches for several objectives. Each works from a point of its own choice."""
