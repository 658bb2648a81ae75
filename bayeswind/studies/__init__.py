"""Backtests, spatial cross-validation and the simulation study."""
