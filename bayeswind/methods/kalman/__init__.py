"""Stathopoulos and others: a Kalman filter for systematic error, and empirical intervals."""
