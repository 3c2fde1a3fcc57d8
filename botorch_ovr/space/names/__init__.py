"""Spaces whose inputs have names, and the numbers that stand for their values."""
