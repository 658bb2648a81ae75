"""What the companion methods share: point forecasts, regressions, distributions and the copula."""
