"""The searches of "auto" with one objective. They propose any number of points at any time."""
