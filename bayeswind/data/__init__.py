"""Checked portfolios, weather, links, and the shape every forecaster shares."""
