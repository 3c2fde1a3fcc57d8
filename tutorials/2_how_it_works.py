# %% [markdown]
# # How it works
#
# Optimal-point variance reduction (OVR) asks two questions. Where may the optimum lie? And which
# experiment would leave the least uncertainty there? We follow both with the paper's settings, in
# one dimension and then in two, and end with what the tuned settings add.

# %%
import matplotlib.pyplot as plt
import torch
from botorch.acquisition import LogExpectedImprovement
from botorch.fit import fit_gpytorch_mll
from botorch.models import SingleTaskGP
from botorch.models.transforms import Normalize
from botorch.optim import optimize_acqf
from botorch.settings import validate_input_scaling
from botorch.test_functions import Branin
from gpytorch.mlls import ExactMarginalLogLikelihood

from botorch_ovr import OVR, ROVR, SearchSpace, draw_paths, maximize_paths
from botorch_ovr.plotting import plot_acquisition, plot_posterior

torch.manual_seed(0)
torch.set_default_dtype(torch.float64)

bounds = torch.tensor([[0.0], [1.0]])
grid = torch.linspace(0, 1, 400).unsqueeze(-1)
X = torch.tensor([[0.03], [0.17], [0.27], [0.33], [0.47], [0.62], [0.9], [0.99]])
Y = torch.tensor([[-1.2], [0.5], [1.2], [1.1], [-0.2], [0.3], [0.2], [-1.0]])


def make_model(X, Y):
    """A GP with a fixed prior and a noise variance of 0.02."""
    with validate_input_scaling(False):
        model = SingleTaskGP(X, Y, torch.full_like(Y, 0.02), outcome_transform=None)
    model.covar_module.lengthscale = 0.12
    return model


model = make_model(X, Y)

# %% [markdown]
# ## Paths, and their maxima
#
# Each path is one function that the model finds plausible, and its maximum is one sample x\* of
# where the optimum lies. Most samples fall on the known hill, and some in the gap on the right.

# %%
paths = draw_paths(model, 128, seed=0)
optima, maxima = maximize_paths(paths, bounds, seed=0)

ax = plot_posterior(model, bounds, optima=optima)
ax.plot(grid, paths(grid)[:12].T, color="grey", lw=0.6, zorder=0)
ax.plot(optima[:12], maxima[:12], "^", color="#D55E00")
plt.show()

# %% [markdown]
# ## σ before and after
#
# σ is the model's standard deviation. An observation shrinks it by an amount that does not depend
# on the value observed. So for each *query*, or possible experiment, we know exactly what σ will be
# at the samples. OVR picks the query that lowers their mean most. Here we check its figure against
# BoTorch's own conditioning.

# %%
acq = OVR(model, optimal_inputs=optima)
query, value = optimize_acqf(acq, bounds, q=1, num_restarts=10, raw_samples=128)

model.posterior(X)  # BoTorch conditions only a model that has made a prediction
after = model.condition_on_observations(query, torch.zeros(1, 1), noise=torch.full((1, 1), 0.02))


def std(model, X):
    return model.posterior(X).variance.sqrt().detach()


print(f"mean σ at the optima, before: {std(model, optima).mean():.4f}")
print(f"after, by conditioning:       {std(after, optima).mean():.4f}")
print(f"after, by acq.criterion:      {acq.criterion(query).item():.4f}")

figure, (top, bottom) = plt.subplots(2, sharex=True, figsize=(6.4, 5.4), layout="constrained")
plot_posterior(model, bounds, show="std", optima=optima, ax=top)
top.plot(grid, std(after, grid), "--", color="#009E73", label="σ after the query")
top.set(xlabel="", ylabel="σ", ylim=(0, None))
top.legend(fontsize="small")
plot_acquisition(acq, bounds, ax=bottom).set_ylabel("share of σ removed")
plt.show()

# %% [markdown]
# ## Why this is neither Thompson sampling nor EI
#
# - **Thompson sampling** draws one x\* and goes there. It picks each place as often as that place
#   is optimal, even if another measurement there would teach almost nothing.
# - **Expected improvement** (EI) asks what the next value may gain over the best so far. It does
#   not count what one measurement says about other places.
# - **OVR** weighs each place by how likely it is to be optimal *and* by how much there is to learn.
#
# Below, the hill has been measured twenty more times, and the gap looks less promising. Nearly all
# optima lie on the hill, so Thompson sampling measures it again, and so does EI, for a sliver of
# gain. OVR sees that little is left to learn there, and settles the one open question.

# %%
repeats = torch.linspace(0.24, 0.36, 20).unsqueeze(-1)
X2, Y2 = torch.cat([X, repeats]), torch.cat([Y, model.posterior(repeats).mean.detach()])
Y2[5:7] -= 0.8
known = make_model(X2, Y2)
acq = OVR(known, bounds, num_optima=512, seed=0)

figure, axes = plt.subplots(3, sharex=True, figsize=(6.4, 6.5), layout="constrained")
plot_posterior(known, bounds, ax=axes[0]).set_xlabel("")
shares = torch.full((512,), 1 / 512)
axes[1].hist(acq.optimal_inputs[:, 0], 50, range=(0, 1), weights=shares, color="#D55E00")
axes[1].set_ylabel("chance that Thompson\nsampling goes there")
ei = LogExpectedImprovement(known, best_f=Y2.max())
for name, values in [("OVR", acq(grid.unsqueeze(1))), ("EI", ei(grid.unsqueeze(1)).exp())]:
    axes[2].plot(grid, (values / values.max()).detach(), label=name)
axes[2].set(xlabel="x", ylabel="value, scaled to 1")
axes[2].legend()
plt.show()

# %% [markdown]
# ## Two dimensions
#
# We minimise the Branin function. The samples gather in its valley, and the query goes to the part
# of the valley that is both likely and uncertain.

# %%
branin = Branin()
points = SearchSpace(branin.bounds).sample(16, seed=0)
scaling = Normalize(2, bounds=branin.bounds)
model = SingleTaskGP(points, branin(points).unsqueeze(-1), input_transform=scaling)
fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
acq = OVR(model, branin.bounds, maximize=False, num_optima=128, seed=0)

figure, axes = plt.subplots(1, 3, figsize=(13, 3.6), layout="constrained")
plot_posterior(model, branin.bounds, optima=acq.optimal_inputs, ax=axes[0])
plot_posterior(model, branin.bounds, show="std", ax=axes[1])
plot_acquisition(acq, branin.bounds, ax=axes[2])
plt.show()

# %% [markdown]
# ## What the tuned settings add
#
# With the paper's settings, a query only has to teach, and may itself be poor. `ROVR.tuned`, which
# `suggest`, `optimize`, Optuna and Ax use, asks for both. It counts each sampled optimum by how far
# its path beats the best point so far, and takes a geometric mean of that lookahead and the
# expected improvement. `harvest` is the weight of the improvement. The manual has the
# [formulas](../docs/method.md).
#
# Here is the value of each query in our first example, under three rules.

# %%
model = make_model(X, Y)
rules = {
    "the paper's settings": ROVR(model, bounds, seed=0)(grid.unsqueeze(1)),
    # With a harvest, the value is a logarithm.
    "improvement alone": ROVR.tuned(model, bounds, harvest=1, seed=0)(grid.unsqueeze(1)).exp(),
    "the tuned settings": ROVR.tuned(model, bounds, seed=0)(grid.unsqueeze(1)).exp(),
}

figure, (top, bottom) = plt.subplots(2, sharex=True, figsize=(6.4, 5.4), layout="constrained")
plot_posterior(model, bounds, ax=top).set_xlabel("")
for name, values in rules.items():
    bottom.plot(grid, (values / values.max()).detach(), label=name)
bottom.set(xlabel="x", ylabel="value, scaled to 1")
bottom.legend(fontsize="small")
plt.show()
