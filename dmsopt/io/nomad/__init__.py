"""NOMAD's parameter, cache and result files."""
