"""Whole steps and whole runs: fit, suggest, evaluate, recommend."""
