"""Constraints and several objectives, on the design problems that come with BoTorch."""
