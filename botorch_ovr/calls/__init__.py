"""The calls on data: they read tables or tensors, ask `step`, and write its answer."""
