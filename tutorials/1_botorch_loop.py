# %% [markdown]
# # ROVR in a BoTorch loop
#
# We take an ordinary BoTorch loop with expected improvement (LogEI), change one line to use this
# package's acquisition function, ROVR, and compare the two. The objective is the three-dimensional
# Hartmann function, measured with noise.

# %%
import os
import time

import matplotlib.pyplot as plt
import torch
from botorch.acquisition import LogExpectedImprovement
from botorch.fit import fit_gpytorch_mll
from botorch.models import SingleTaskGP
from botorch.optim import optimize_acqf
from botorch.test_functions import Hartmann
from botorch.utils.sampling import draw_sobol_samples
from gpytorch.mlls import ExactMarginalLogLikelihood

from botorch_ovr import ROVR, recommend

# Set SMOKE_TEST in the environment for a short run.
STEPS, SEEDS = (2, 2) if os.environ.get("SMOKE_TEST") else (20, 6)
torch.set_num_threads(1)

hartmann = Hartmann(dim=3, noise_std=0.1, negate=True)
bounds = hartmann.bounds

# %% [markdown]
# ## The line that changes
#
# LogEI needs the best value so far. ROVR needs the bounds, because it samples where in them the
# optimum may lie. `ROVR.tuned` has the tuned settings, which suit a fitted model.


# %%
def log_ei(model, Y):
    return LogExpectedImprovement(model, best_f=Y.max())


def rovr(model, Y):
    return ROVR.tuned(model, bounds)


# %% [markdown]
# ## The loop that does not
#
# With noise, the best measurement may owe its place to luck. So we judge both methods by the point
# that they would recommend: that of the best posterior mean. Its *regret* is how much worse it
# truly is than the optimum.


# %%
def run(make_acquisition, seed):
    torch.manual_seed(seed)
    X = draw_sobol_samples(bounds, n=8, q=1, seed=seed).squeeze(1)
    Y = hartmann(X).unsqueeze(-1)
    regrets, seconds = [], []
    for _ in range(STEPS):
        model = SingleTaskGP(X, Y)
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
        best = recommend(model, bounds)
        regrets.append(hartmann.optimal_value - hartmann(best, noise=False).item())

        start = time.perf_counter()
        acq = make_acquisition(model, Y)
        x, _ = optimize_acqf(acq, bounds, q=1, num_restarts=10, raw_samples=512)
        seconds.append(time.perf_counter() - start)
        X, Y = torch.cat([X, x]), torch.cat([Y, hartmann(x).unsqueeze(-1)])
    return regrets, seconds


methods = {"LogEI": log_ei, "ROVR": rovr}
runs = {name: torch.tensor([run(f, seed) for seed in range(SEEDS)]) for name, f in methods.items()}

# %% [markdown]
# ## Regret and time
#
# Thin lines are single runs, and thick ones their geometric mean.

# %%
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.4), width_ratios=[3, 1], layout="tight")
for (name, results), colour in zip(runs.items(), ["#999999", "#D55E00"], strict=True):
    regrets, seconds = results.unbind(1)
    evaluations = 8 + torch.arange(STEPS)
    left.plot(evaluations, regrets.T, color=colour, lw=0.5, alpha=0.5)
    left.plot(evaluations, regrets.log().mean(0).exp(), color=colour, lw=3, label=name)
    right.bar(name, seconds.median(), color=colour)
left.set(yscale="log", xlabel="evaluations", ylabel="regret of the recommendation")
right.set(ylabel="median seconds for a step")
left.locator_params("x", integer=True)
left.legend()
plt.show()

# %% [markdown]
# A few seeds on one function prove little. The manual's [field study](../docs/regret.md) has
# more of both. It also uses the package's own model, which you get by putting
# `model = fit_gp(X, Y, bounds)` in place of the two lines that build and fit one.
#
# ## Batches and pending points
#
# The same class values a whole batch, given the *pending* experiments, which are still running.
# Its `initial_conditions` are starts at the sampled optima, which help in many dimensions.

# %%
torch.manual_seed(0)
X = draw_sobol_samples(bounds, n=15, q=1).squeeze(1)
model = SingleTaskGP(X[:12], hartmann(X[:12]).unsqueeze(-1))
fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))

acq = ROVR.tuned(model, bounds, X_pending=X[12:])
starts = acq.initial_conditions(10, q=4)
batch, _ = optimize_acqf(acq, bounds, q=4, num_restarts=10, batch_initial_conditions=starts)
print(batch.numpy().round(3))
