"""How far an experiment may itself beat the best so far: the second half of the tuned rule."""
