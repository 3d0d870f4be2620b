"""What every layer shares: problems, records of evaluations, errors."""
