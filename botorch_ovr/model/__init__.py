"""From observations to a fitted GP: the warp, the kernel, the priors, the fit."""
