# %% [markdown]
# # A lab campaign
#
# We seek the best yield of a reaction. Three solvents make up a mixture, the oven has steps of
# 10 °C, and four vials fit into it at a time. Each measurement is off by about two points of yield.
# The lab book is a pandas table, and the reaction is an invented formula.

# %%
import os

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from botorch_ovr import SearchSpace, fit_gp, recommend, sample_optima, sample_regret, suggest
from botorch_ovr.plotting import plot_optima

# Set SMOKE_TEST in the environment for a short run.
DAYS = 2 if os.environ.get("SMOKE_TEST") else 8
INPUTS = ["water", "ethanol", "acetone", "temperature"]
NOISE = 2.0
random = np.random.default_rng(0)


def true_yield(plan):
    solvent = (plan.water - 0.2) ** 2 + (plan.ethanol - 0.5) ** 2 + (plan.acetone - 0.3) ** 2
    heat = (plan.temperature - 70 - 40 * (plan.water - 0.2)) / 45
    return 90 * np.exp(-2.5 * solvent - heat**2)


def measure(plan):
    return plan.assign(result=true_yield(plan) + random.normal(0, NOISE, len(plan)))


# %% [markdown]
# ## The space
#
# The shares of the solvents sum to one. Every point that the package samples or proposes will
# respect that, and the steps of the oven.

# %%
space = SearchSpace(
    [[0, 0, 0, 20], [1, 1, 1, 100]],
    equality_constraints=[([0, 1, 2], [1, 1, 1], 1)],
    discrete_dims={3: list(range(20, 101, 10))},
)
book = measure(pd.DataFrame(space.sample(8, seed=0).numpy(), columns=INPUTS))
book.round(2)

# %% [markdown]
# ## One batch a day
#
# `suggest` keeps no state, so the table is all that you need to store between days. It chooses the
# four vials together: each adds what the others do not.
#
# Each evening we also ask how much better than our present recommendation the best recipe may be.
# The answer is only as good as the model, and a model of a dozen vials can be far too sure of
# itself. Trust it when it has held for several days.

# %%
known = {"space": space, "train_Yvar": NOISE**2}
for day in range(1, DAYS + 1):
    batch = suggest(book[INPUTS], book["result"], q=4, seed=0, **known)
    plan = pd.DataFrame(batch.numpy(), columns=INPUTS)
    book = pd.concat([book, measure(plan)], ignore_index=True)

    model = fit_gp(book[INPUTS], book["result"], **known)
    regret = sample_regret(model, space=space, seed=day).quantile(0.9)
    print(f"day {day}, {len(book)} vials: with 90% probability, at most {regret:.1f} left to gain")

book.tail(4).round(2)

# %% [markdown]
# ## The recipe
#
# With noise, the best measurement is partly luck. The recommendation uses all of them.

# %%
best = recommend(model, space=space)
recipe = pd.DataFrame(best[None].numpy(), columns=INPUTS)
prediction = model.posterior(best[None])
print(recipe.round(2).to_string(index=False))
print(f"predicted yield: {prediction.mean.item():.1f} ± {prediction.variance.sqrt().item():.1f}")
print(f"true yield: {true_yield(recipe).item():.1f} of 90 possible")

# %% [markdown]
# How sure is each setting? These are the shares of 512 plausible optima, and the dashed line is the
# recommendation.

# %%
optima, _ = sample_optima(model, space=space, num_optima=512, seed=0)
plot_optima(optima, space=space, best_x=best, names=INPUTS)
plt.show()
