"""Maximising functions over a region: many at once, or one acquisition function."""
