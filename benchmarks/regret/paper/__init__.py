"""The experiments of the paper: docs/paper.md."""
