"""The front search: the moves that "auto" makes with several objectives."""
