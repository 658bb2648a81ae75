"""Meshes, finite elements and Matérn fields. Knows nothing of wind."""
