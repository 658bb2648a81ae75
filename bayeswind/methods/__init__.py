"""Baselines, the companion papers' methods, and the registry of all forecasters."""
