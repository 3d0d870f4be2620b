"""The parts of a direct search, and the one driver that runs them."""
