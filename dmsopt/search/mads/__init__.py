"""The search steps of MADS."""
