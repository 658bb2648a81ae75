"""Simple forecasters that any other should beat."""
