# %% [markdown]
# # Constraints, objectives and fidelities
#
# The idea stays the same in all three: sample what the answer may be, and reduce the uncertainty
# there. The [manual](../docs/beyond.md) has the formulas and the measured results. The paper's
# regret theorem covers none of them.

# %%
import os

import matplotlib.pyplot as plt
import torch
from botorch.acquisition.objective import ScalarizedPosteriorTransform
from botorch.fit import fit_gpytorch_mll
from botorch.models import SingleTaskGP
from botorch.models.cost import AffineFidelityCostModel
from botorch.optim import optimize_acqf
from gpytorch.mlls import ExactMarginalLogLikelihood

from botorch_ovr import (
    ROVR,
    MultiFidelityOVR,
    MultiObjectiveOVR,
    SearchSpace,
    recommend,
    recommend_pareto,
)

# Set SMOKE_TEST in the environment for a short run.
STEPS = 2 if os.environ.get("SMOKE_TEST") else 16
torch.manual_seed(0)
torch.set_default_dtype(torch.float64)
torch.set_num_threads(1)

bounds = torch.tensor([[0.0, 0.0], [1.0, 1.0]])
ticks = torch.linspace(0, 1, 120)
grid = torch.cartesian_prod(ticks, ticks)


def fit(X, Y):
    model = SingleTaskGP(X, Y)
    fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
    return model


def campaign(measure, make_acquisition, X, steps=STEPS):
    """The loop of all three sections."""
    for _ in range(steps):
        acq = make_acquisition(fit(X, measure(X)))
        starts = acq.initial_conditions(5)
        x, _ = optimize_acqf(acq, bounds, 1, 10, raw_samples=256, batch_initial_conditions=starts)
        X = torch.cat([X, x])
    return X, fit(X, measure(X))


# %% [markdown]
# ## Yield, subject to purity
#
# The model has one output for each measurement. A posterior transform picks the objective, and
# each constraint is a function of the outputs that is at most 0 where feasible. None of the first
# five points is pure enough.


# %%
def yield_and_purity(X):
    amount = 80 * torch.exp(-2 * (X - torch.tensor([0.3, 0.35])).square().sum(-1))
    purity = 99 - 40 * (X - torch.tensor([0.75, 0.7])).square().sum(-1)
    return torch.stack([amount, purity], dim=-1)


goal = {
    "posterior_transform": ScalarizedPosteriorTransform(torch.tensor([1.0, 0.0])),
    "constraints": [lambda Y: 97 - Y[..., 1]],
}
start = 0.5 * SearchSpace(bounds).sample(5, seed=0)
settings = {"temperature": 0.7, "c": 1e-4, "num_optima": 32}
X, model = campaign(yield_and_purity, lambda m: ROVR(m, bounds, **goal, **settings), start)
best = recommend(model, bounds, feasible_probability=0.95, **goal)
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
# Each sample is now one point of the Pareto set of one draw. The reference point says what is of
# no interest: an accuracy below 60, or a latency above 80.


# %%
def accuracy_and_latency(X):
    size, tuning = X.unbind(-1)
    accuracy = 95 - 45 * torch.exp(-4 * size) - 30 * (tuning - 0.3 - 0.4 * size).square()
    return torch.stack([accuracy, 10 + 90 * size.square() + 8 * tuning], dim=-1)


goal = {"maximize": [True, False], "ref_point": [60.0, 80.0]}
start = SearchSpace(bounds).sample(5, seed=0)
settings = {"temperature": 0.7, "c": 1e-4}
X, model = campaign(
    accuracy_and_latency, lambda m: MultiObjectiveOVR(m, bounds, **goal, **settings), start
)
pareto_X, predicted = recommend_pareto(model, bounds, num_points=20, **goal)

ax = plt.subplots(figsize=(5.6, 4.2), layout="constrained")[1]
ax.plot(*accuracy_and_latency(grid).T, ".", color="#e4e4e4", label="possible")
ax.plot(*accuracy_and_latency(X).T, "ko", ms=4, label="measured")
ax.plot(*accuracy_and_latency(pareto_X).T, "o", color="#D55E00", label="recommended, true values")
ax.plot(*goal["ref_point"], "bx", ms=9, label="reference point")
ax.set(xlabel="accuracy", ylabel="latency")
ax.legend()
plt.show()

# %% [markdown]
# ## A cheap simulation beside a costly one
#
# The second input is the fidelity. At 0 a run costs a tenth, and its peak is a little off. The
# optima are sampled at fidelity 1, and each query is worth what it tells about them for its cost.
# The first runs come in pairs, from which the model learns how well the fidelities agree.


# %%
def simulate(X):
    x = X[..., :1] + 0.015 * (1 - X[..., 1:])
    return torch.sin(11 * x) * x * (1.3 - x) + 0.02 * (1 - X[..., 1:])


cost = AffineFidelityCostModel({1: 0.9}, fixed_cost=0.1)
goal = {"target_fidelities": {1: 1.0}, "cost_model": cost}
settings = {"temperature": 0.4, "c": 1e-4, "num_optima": 32}
start = torch.cartesian_prod(torch.tensor([0.1, 0.35, 0.9]), torch.tensor([0.0, 1.0]))
X, model = campaign(
    simulate, lambda m: MultiFidelityOVR(m, bounds, **goal, **settings), start, STEPS * 3 // 4
)
best = recommend(model, space=SearchSpace(bounds, fixed_features={1: 1.0}))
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
