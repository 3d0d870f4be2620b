"""Estimates of the true outputs of a noisy blackbox."""
