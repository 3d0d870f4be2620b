"""``Optimizer``, for evaluations that are made elsewhere."""
