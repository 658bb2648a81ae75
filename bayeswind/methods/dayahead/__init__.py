"""The `day-ahead` forecaster: quantiles learnt from forecast winds, joined by the copula."""
