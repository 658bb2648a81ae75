"""Exact algebra of Gaussian space-time models, on plain arrays."""
