"""Runs and stores any study. Knows nothing about Bayesian optimization."""
