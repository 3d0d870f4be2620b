"""Problems on real simulators: three TOML files, and a pipe network in Python."""
