"""Measurements of botorch-ovr. Not part of the installed package."""
