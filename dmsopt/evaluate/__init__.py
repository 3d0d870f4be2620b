"""Where and how the blackbox runs."""
