# %% [markdown]
# # Constraints, objectives and fidelities
#
# We keep an outcome within a limit, trade two objectives against each other, and mix cheap runs
# with costly ones. The idea stays the same in all three: sample what the answer may be, and reduce
# the uncertainty there. The [manual](../docs/beyond.md) has the acquisition functions for a BoTorch
# loop of your own.

# %%
import os

import matplotlib.pyplot as plt
import torch
from botorch.fit import fit_gpytorch_mll
from botorch.models import SingleTaskGP
from botorch.models.cost import AffineFidelityCostModel
from botorch.optim import optimize_acqf
from gpytorch.mlls import ExactMarginalLogLikelihood

from botorch_ovr import MultiFidelityOVR, SearchSpace, optimize, recommend

# Set SMOKE_TEST in the environment for a short run.
STEPS = 2 if os.environ.get("SMOKE_TEST") else 16
torch.manual_seed(0)
torch.set_default_dtype(torch.float64)
torch.set_num_threads(1)

bounds = torch.tensor([[0.0, 0.0], [1.0, 1.0]])
ticks = torch.linspace(0, 1, 120)
grid = torch.cartesian_prod(ticks, ticks)

# %% [markdown]
# ## Yield, subject to purity
#
# The experiment has two outcomes. `maximize` has an entry for each, where `None` is an outcome that
# only has to stay within its `limits`: here the purity, in column 1, must be at least 97. None of
# the first five points is pure enough. The recommended point meets the limit with a probability of
# 95%, while the experiments on the way may break it.


# %%
def yield_and_purity(X):
    amount = 80 * torch.exp(-2 * (X - torch.tensor([0.3, 0.35])).square().sum(-1))
    purity = 99 - 40 * (X - torch.tensor([0.75, 0.7])).square().sum(-1)
    return torch.stack([amount, purity], dim=-1)


start = 0.5 * SearchSpace(bounds).sample(5, seed=0)
result = optimize(
    yield_and_purity,
    bounds,
    budget=STEPS,
    initial_X=start,
    initial_Y=yield_and_purity(start),
    maximize=[True, None],
    limits={1: (97, None)},
    seed=0,
    progress=False,
)
X, best = result.X, result.best_x
print("yield {:.1f}, purity {:.2f}".format(*yield_and_purity(best)))

amount, purity = yield_and_purity(grid).view(120, 120, 2).permute(2, 1, 0)
ax = plt.subplots(figsize=(5.6, 4.2), layout="constrained")[1]
plt.colorbar(ax.contourf(ticks, ticks, amount, 12, cmap="Blues"), label="yield")
ax.clabel(ax.contour(ticks, ticks, purity, [97], colors="#D55E00"), fmt="purity 97")
ax.plot(*X[:5].T, "s", color="white", mec="black", label="first points")
ax.plot(*X[5:].T, "ko", mec="white", label="chosen")
ax.plot(*best, "*", color="gold", mec="black", ms=16, label="recommended")
ax.legend()
plt.show()

# %% [markdown]
# ## Accuracy against latency
#
# With two objectives there is no one best point. `best_x` is now a row for each of several points
# of the *Pareto set*, where neither objective can improve unless the other gets worse. The limits
# say what is of no interest: an accuracy below 60, or a latency above 80.


# %%
def accuracy_and_latency(X):
    size, tuning = X.unbind(-1)
    accuracy = 95 - 45 * torch.exp(-4 * size) - 30 * (tuning - 0.3 - 0.4 * size).square()
    return torch.stack([accuracy, 10 + 90 * size.square() + 8 * tuning], dim=-1)


result = optimize(
    accuracy_and_latency,
    bounds,
    budget=5 + STEPS,
    maximize=[True, False],
    limits={0: (60, None), 1: (None, 80)},
    seed=0,
    progress=False,
)
front = accuracy_and_latency(result.best_x)

ax = plt.subplots(figsize=(5.6, 4.2), layout="constrained")[1]
ax.plot(*accuracy_and_latency(grid).T, ".", color="#e4e4e4", label="possible")
ax.plot(*front.T, "o", color="#D55E00", label="recommended, true values")
ax.plot(*result.Y.T, "ko", ms=4, label="measured")
ax.axvline(60, ls=":", label="limits")
ax.axhline(80, ls=":")
ax.set(xlabel="accuracy", ylabel="latency")
ax.legend()
plt.show()

# %% [markdown]
# ## A cheap simulation beside a costly one
#
# The second input is the *fidelity*, which trades accuracy for cost. At 0 a run costs a tenth, and
# its peak is a little off. `optimize` knows no fidelities, so we write the loop ourselves. The
# optima are sampled at fidelity 1, and each run is worth what it tells about them for its cost.
# The first runs come in pairs, from which the model learns how well the fidelities agree.


# %%
def simulate(X):
    x = X[..., :1] + 0.015 * (1 - X[..., 1:])
    return torch.sin(11 * x) * x * (1.3 - x) + 0.02 * (1 - X[..., 1:])


def fit(X):
    model = SingleTaskGP(X, simulate(X))
    fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
    return model


cost = AffineFidelityCostModel({1: 0.9}, fixed_cost=0.1)
X = torch.cartesian_prod(torch.tensor([0.1, 0.35, 0.9]), torch.tensor([0.0, 1.0]))
for _ in range(STEPS):
    acq = MultiFidelityOVR(
        fit(X),
        bounds,
        target_fidelities={1: 1.0},
        cost_model=cost,
        temperature=0.4,
        c=1e-4,
        num_optima=32,
    )
    starts = acq.initial_conditions(5)
    x, _ = optimize_acqf(acq, bounds, 1, 10, raw_samples=256, batch_initial_conditions=starts)
    X = torch.cat([X, x])
best = recommend(fit(X), space=SearchSpace(bounds, fixed_features={1: 1.0}))
print(f"{len(X)} runs for the cost of {cost(X).sum():.1f} at full fidelity")

ax = plt.subplots(figsize=(6.4, 3.8), layout="constrained")[1]
for fidelity, colour in [(0, "#0072B2"), (1, "#D55E00")]:
    line = torch.stack([ticks, torch.full_like(ticks, fidelity)], dim=-1)
    ax.plot(ticks, simulate(line), color=colour, label=f"fidelity {fidelity}")
runs = ax.scatter(X[:, 0], simulate(X), c=X[:, 1], cmap="coolwarm", ec="black", zorder=3)
ax.axvline(best[0], color="black", ls="--", label="recommended")
plt.colorbar(runs, label="fidelity of the run")
ax.set(xlabel="x", ylabel="result")
ax.legend()
plt.show()
