"""The Bayesian models: components, priors, inference, prediction and simulation."""
