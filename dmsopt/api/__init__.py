"""The entry points that put problem, method, evaluator and journal together."""
