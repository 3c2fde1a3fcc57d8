# %% [markdown]
# # A lab campaign
#
# We seek the best yield of a coupling, while an impurity stays at 2% or less. We may choose the
# ligand, the base, the catalyst's loading and the temperature. A plate has eight wells, and all
# get the same temperature. On the way a ligand runs out, a yield is mistyped, and a second
# substrate arrives.
#
# The lab book is a pandas table, and the reaction is an invented formula with noise. You need the
# `tables` and `plot` extras.

# %%
import os

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from botorch_ovr import Range, SearchSpace, best_points, cross_validate, predict, suggest
from botorch_ovr.plotting import plot_cross_validation

# Set SMOKE_TEST in the environment for a short run.
WELLS, PLATES = (2, 1) if os.environ.get("SMOKE_TEST") else (8, 2)
random = np.random.default_rng(0)


def truth(plan):
    hindered = plan.get("substrate", "A") == "B"  # needs more heat, and gives less
    ligand = plan.ligand.map({"XPhos": 0.9, "SPhos": 1.0, "dppf": 0.65, "PPh3": 0.4})
    base = plan.base.map({"K3PO4": 1.0, "Cs2CO3": 0.85, "Et3N": 0.55})
    heat, dose = plan.temperature - 10 * hindered, np.log10(plan.loading)
    made = (98 - 15 * hindered) * ligand * base * np.exp(-(((heat - 90) / 60) ** 2) - dose**2 / 2)
    return pd.DataFrame({"yield": made, "impurity": np.exp((heat - 60) / 30 + dose / 4)})


def run(plan):
    noise = random.normal(size=(len(plan), 2)) * [1.5, 0.05]
    return plan.join((truth(plan) + noise).round(2))


# %% [markdown]
# ## The first plates
#
# The *space* names each input and the values that it may take. A list of words gives categories.
# The loading spans two orders of magnitude, so it gets a log scale.
#
# The yield is the *objective*, and the impurity has a *limit* with no lower end. `suggest` takes
# the inputs from its first table and the outcomes from its second. Here both are the lab book.
# While that is empty, the plan is spread out, and tries the labels equally often. `shared` gives
# all its wells one temperature.

# %%
inputs = {
    "ligand": ["XPhos", "SPhos", "dppf", "PPh3"],
    "base": ["K3PO4", "Cs2CO3", "Et3N"],
    "loading": Range(0.1, 10, log=True, step=0.05),
    "temperature": Range(30, 110, step=5),
}
space = SearchSpace.named(inputs)
aims = {"maximize": {"yield": True}, "limits": {"impurity": (None, 2.0)}, "progress": False}


def with_next_plate(book, space):
    plan = suggest(book, book, space=space, q=WELLS, shared=["temperature"], seed=0, **aims)
    return pd.concat([book, run(plan)], ignore_index=True)


book = with_next_plate(pd.DataFrame(), space)
book.round(2)

# %% [markdown]
# From now on a model chooses the wells together, so that each adds what the others do not, and it
# picks the temperature for the plate as a whole. The second plate moves well away from the first,
# which told nothing about the temperature. Some wells will break the limit: that is how the model
# learns where the limit lies. `suggest` keeps no state, so the table is all that you store.

# %%
for _ in range(PLATES):
    book = with_next_plate(book, space)

# %% [markdown]
# ## A ligand runs out
#
# The SPhos is used up. `without` keeps it out of the plans, and the model still learns from its
# rows what the base, the loading and the temperature do.

# %%
in_stock = space.without({"ligand": "SPhos"})
book = with_next_plate(book, in_stock)
book.tail(WELLS)

# %% [markdown]
# ## Can the model be believed?
#
# `cross_validate` predicts each well from a model that has not seen it. Suppose that a decimal
# point has slipped in row 5. That row is by far the greatest *surprise*, which counts the standard
# deviations between a measurement and its prediction.

# %%
mistyped = book.copy()
mistyped.loc[5, "yield"] *= 10
doubtful = cross_validate(mistyped, mistyped["yield"], space=space, progress=False)
doubtful.nlargest(3, "yield_surprise").round(1)

# %% [markdown]
# One such slip spoils the predictions of similar rows too (left). With it corrected (right), the
# points follow the diagonal, and about 95% of the intervals should cross it.

# %%
checked = cross_validate(book, book["yield"], space=space, progress=False)
_, axes = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
plot_cross_validation(doubtful, ax=axes[0]).set_title("as mistyped")
plot_cross_validation(checked, ax=axes[1]).set_title("corrected")
plt.show()

# %% [markdown]
# ## The recipe, and one of our own
#
# With noise, the best measurement is partly luck. `best_points` weighs all of them, and gives the
# recipe with the best expected yield among those that meet the limit with a probability of 95%.
#
# Would half the catalyst do, or the cheap ligand? `predict` answers for any rows, with an interval
# that holds the true value with a probability of 95%. As the reaction is a formula, we can check.

# %%
best = best_points(book, book, space=in_stock, **aims)
recipes = pd.concat([best, best.assign(loading=best.loading / 2), best.assign(ligand="PPh3")])
recipes.index = ["recommended", "half the catalyst", "cheap ligand"]
expected = predict(book, book["yield"], recipes, space=space, progress=False)
expected.join(truth(recipes).add_prefix("true_")).round(2)

# %% [markdown]
# ## A second substrate
#
# The substrate becomes one more input, which is given and not chosen. `within` holds it at B. The
# model starts from what it knows of A, and learns from the new wells how far the two agree.

# %%
both = SearchSpace.named(inputs | {"substrate": ["A", "B"]})
second = both.without({"ligand": "SPhos"}).within({"substrate": "B"})
book = book.assign(substrate="A")
for _ in range(PLATES):
    book = with_next_plate(book, second)

well, pure = book.index + 1, book["impurity"] <= 2
plt.plot(well[pure], book["yield"][pure], "o", label="impurity within the limit")
plt.plot(well[~pure], book["yield"][~pure], "x", label="too impure")
plt.axvline((book.substrate == "A").sum() + 0.5, color="grey", ls=":", label="substrate B begins")
plt.gca().set(xlabel="well", ylabel="measured yield")
plt.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, fontsize="small")
plt.show()

# %% [markdown]
# Until it has wells of B, the model cannot know how much carries over, so the first plate of B may
# still explore, or keep well clear of the limit. Without SPhos and within the limit, the formula
# allows a yield of 86 for A, and 73 for B. Our recipe for B:

# %%
best = best_points(book, book, space=second, **aims)
best.join(truth(best).add_prefix("true_")).round(2)
