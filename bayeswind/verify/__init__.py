"""Scores, reliability and tests of equal skill."""
