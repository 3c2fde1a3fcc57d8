# %% [markdown]
# # Faster entropy search
#
# Joint and predictive entropy search (JES and PES) are BoTorch's acquisition functions that choose
# the experiment which tells most about the optimum. Both start from samples of the optimum, and
# drawing those takes much of their time. `sample_optima` can stand in for BoTorch's
# `get_optimal_samples`.

# %%
import os
import time

import matplotlib.pyplot as plt
import torch
from botorch.acquisition.joint_entropy_search import qJointEntropySearch
from botorch.acquisition.predictive_entropy_search import qPredictiveEntropySearch
from botorch.acquisition.utils import get_optimal_samples
from botorch.fit import fit_gpytorch_mll
from botorch.models import SingleTaskGP
from botorch.optim import optimize_acqf
from botorch.test_functions import Hartmann
from gpytorch.mlls import ExactMarginalLogLikelihood

from botorch_ovr import SearchSpace, sample_optima

# Set SMOKE_TEST in the environment for a short run.
SAMPLES = 8 if os.environ.get("SMOKE_TEST") else 128
torch.manual_seed(0)
torch.set_num_threads(1)

hartmann = Hartmann(dim=3, negate=True)
bounds = hartmann.bounds
X = SearchSpace(bounds).sample(20, seed=0)
model = SingleTaskGP(X, hartmann(X).unsqueeze(-1))
model = fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model)).model

# %% [markdown]
# ## The same call, and the same distribution

# %%
samples = {}
for sampler in (get_optimal_samples, sample_optima):
    start = time.perf_counter()
    samples[sampler.__name__] = sampler(model, bounds, SAMPLES)
    print(f"{sampler.__name__}: {time.perf_counter() - start:.2f} s")

figure, axes = plt.subplots(1, 4, figsize=(11, 2.8), sharey=True, layout="constrained")
for name, (inputs, outputs) in samples.items():
    columns = torch.cat([inputs, outputs], dim=-1).detach().T
    for ax, column, label in zip(axes, columns, ["x0", "x1", "x2", "maximum"], strict=True):
        ax.ecdf(column, label=name)
        ax.set_xlabel(label)
axes[0].set_ylabel("share of the samples below")
axes[-1].legend()
plt.show()

# %% [markdown]
# ## Into JES and PES
#
# JES takes the inputs and their values, and PES the inputs alone. PES has no usable gradient, so
# BoTorch optimises it by finite differences.

# %%
inputs, outputs = sample_optima(model, bounds, num_optima=min(SAMPLES, 16), seed=0)
effort = {"q": 1, "num_restarts": 2, "raw_samples": min(SAMPLES, 64)}

jes = qJointEntropySearch(model, inputs, outputs)
print("JES proposes", optimize_acqf(jes, bounds, **effort)[0].numpy().round(3))

pes = qPredictiveEntropySearch(model, inputs)
options = {"with_grad": False, "maxiter": 20}
print("PES proposes", optimize_acqf(pes, bounds, options=options, **effort)[0].numpy().round(3))

# %% [markdown]
# ## In your own space
#
# `get_optimal_samples` knows only a box, so under constraints JES learns about an optimum that you
# cannot have. `sample_optima` takes any [search space](../docs/spaces.md), and any
# [Gaussian model](../docs/models.md).

# %%
mixture = [(torch.arange(3), torch.ones(3, dtype=torch.float64), 1.0)]
space = SearchSpace(bounds, equality_constraints=mixture)
inputs, outputs = sample_optima(model, space=space, num_optima=min(SAMPLES, 16), seed=0)
for name, points in [("box", samples["get_optimal_samples"][0]), ("space", inputs)]:
    print(f"feasible samples from the {name}: {space.contains(points).double().mean():.0%}")

jes = qJointEntropySearch(model, inputs, outputs)
x, _ = optimize_acqf(jes, bounds, equality_constraints=mixture, **effort)
print("JES proposes", x.numpy().round(3))
