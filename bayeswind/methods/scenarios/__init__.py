"""Papaefthymiou and Pinson: marginal forecasts joined into scenarios by a Gaussian copula."""
