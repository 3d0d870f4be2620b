"""What every layer shares: arrays, errors, checks, names, files and processes."""
