"""Methods: recipes of the engine's parts."""
