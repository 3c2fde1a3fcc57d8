# %% [markdown]
# # A lab campaign
#
# We seek the best yield of a reaction, while an impurity stays at 2% or less. We may choose one of
# three catalysts and its loading, a mixture of three solvents, and the temperature. Four vials fit
# into the oven at a time.
#
# The lab book is a pandas table, and the reaction is an invented formula with noise. You need the
# `tables` and `plot` extras.

# %%
import os

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from botorch_ovr import Range, SearchSpace, best_points, fit_gp, suggest
from botorch_ovr.plotting import plot_posterior

# Set SMOKE_TEST in the environment for a short run.
DAYS = 1 if os.environ.get("SMOKE_TEST") else 8
random = np.random.default_rng(0)


def truth(plan):
    solvent = (plan.water - 20) ** 2 + (plan.ethanol - 50) ** 2 + (plan.acetone - 30) ** 2
    dose = np.log10(plan.loading)
    ceiling = plan.catalyst.map({"nickel": 70, "palladium": 95, "copper": 55})
    made = ceiling * np.exp(-solvent / 8000 - ((plan.temperature - 90) / 60) ** 2 - dose**2 / 4)
    return pd.DataFrame(
        {"yield": made, "impurity": np.exp((plan.temperature - 55) / 30 + dose / 4)}
    )


def measure(plan):
    noise = random.normal(size=(len(plan), 2)) * [1.5, 0.05]
    return plan.join((truth(plan) + noise).round(2))


# %% [markdown]
# ## Say what may be varied
#
# The *space* names each input and the values that it may take. A list of words gives categories.
# The loading spans three orders of magnitude, so it gets a log scale. The solvents are dosed in
# steps of 5%, and must add up to 100.
#
# There are no data yet, so the first twelve vials are spread over the space.

# %%
space = SearchSpace.named(
    {
        "catalyst": ["nickel", "palladium", "copper"],
        "loading": Range(0.01, 10, log=True),
        "water": Range(0, 100, step=5),
        "ethanol": Range(0, 100, step=5),
        "acetone": Range(0, 100, step=5),
        "temperature": Range(20, 100, step=5),
    },
    constraints=["water + ethanol + acetone == 100"],
)
book = measure(space.sample(12, seed=0))
book.round(2)

# %% [markdown]
# ## Say what is wanted, and ask for the next vials
#
# The yield is the *objective*, and the impurity has a *limit* with no lower end. `suggest` takes
# the inputs from its first table and the outcomes from its second. Here both are the lab book.
#
# With `predict=True`, each proposed row comes with what the model expects of it, and an interval
# that holds the true value with a probability of 95%.

# %%
wishes = {"space": space, "maximize": {"yield": True}, "limits": {"impurity": (None, 2.0)}}
suggest(book, book, q=4, predict=True, seed=0, progress=False, **wishes).round(2)

# %% [markdown]
# ## One batch a day
#
# `suggest` keeps no state, so the table is all that you need to store between days. It chooses the
# four vials together, so that each adds what the others do not. Some will break the limit: that is
# how the model learns where the limit lies.

# %%
for _ in range(DAYS):
    plan = suggest(book, book, q=4, seed=0, progress=False, **wishes)
    book = pd.concat([book, measure(plan)], ignore_index=True)

vial, pure = book.index + 1, book["impurity"] <= 2
plt.plot(vial[pure], book["yield"][pure], "o", label="impurity within the limit")
plt.plot(vial[~pure], book["yield"][~pure], "x", label="too impure")
plt.axvline(12.5, color="grey", ls=":", label="first suggestion")
plt.gca().set(xlabel="vial", ylabel="measured yield")
plt.legend()
plt.show()

# %% [markdown]
# ## The recipe
#
# With noise, the best measurement is partly luck. `best_points` weighs all of them, and gives the
# recipe with the best expected yield among those that meet the limit with a probability of 95%.

# %%
best = best_points(book, book, predict=True, progress=False, **wishes)
best.round(2).transpose()

# %% [markdown]
# As the reaction is a formula, we can check. The best that it allows within the limit is a yield of
# 89.2, at 75 °C. Our recipe truly gives:

# %%
truth(best).round(2)

# %% [markdown]
# ## What the model has learnt
#
# Each panel varies one input, and holds the others at the recipe. The line is the expected yield,
# and the band its uncertainty. The dots are all vials. Most differ in other inputs too, and so
# lie below the line.

# %%
model = fit_gp(book, book["yield"], space=space)
figure, axes = plt.subplots(1, 3, figsize=(11, 3.4), sharey=True, layout="constrained")
for ax, name in zip(axes, ["catalyst", "loading", "temperature"], strict=True):
    plot_posterior(model, space=space, along=[name], at=best, ax=ax).get_legend().remove()
figure.legend(*axes[1].get_legend_handles_labels(), loc="outside right upper")
axes[0].set_ylabel("yield")
plt.show()
