"""Running designs that the user names."""
