"""Tastu, Pinson, Trombe and Madsen: forecasts of a farm corrected by its neighbours' errors."""
