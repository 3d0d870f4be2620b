"""Problem files in TOML."""
