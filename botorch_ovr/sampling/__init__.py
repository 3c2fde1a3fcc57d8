"""Posterior paths and their maximisers."""
