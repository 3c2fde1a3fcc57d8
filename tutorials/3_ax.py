# %% [markdown]
# # A hyperparameter search in Ax
#
# We tune a support vector classifier on the handwritten digits that come with scikit-learn. Each
# kernel has parameters of its own, three trials run at a time, and halfway we save the experiment
# and load it again.

# %%
import logging
import os
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import matplotlib.pyplot as plt
from ax.api.client import Client
from ax.api.configs import ChoiceParameterConfig, RangeParameterConfig
from ax.utils.common.logger import set_ax_logger_levels
from sklearn.datasets import load_digits
from sklearn.decomposition import PCA
from sklearn.model_selection import cross_val_score, train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC

from botorch_ovr.ax import generation_strategy

# Set SMOKE_TEST in the environment for a short run.
ROUNDS = 2 if os.environ.get("SMOKE_TEST") else 5
set_ax_logger_levels(logging.WARNING)

images, labels = load_digits(return_X_y=True)
train_X, test_X, train_y, test_y = train_test_split(images / 16, labels, random_state=0)


def classifier(components, whiten, **svc):
    return make_pipeline(PCA(components, whiten=whiten), SVC(**svc))


def validation_error(parameters):
    return 1 - cross_val_score(classifier(**parameters), train_X, train_y, cv=3).mean()


# %% [markdown]
# ## The experiment
#
# All of this is plain Ax, except the last line. `gamma` and `degree` are dependent parameters: a
# trial has each only with the kernel that it belongs to. We report the error as it is. A few
# useless settings will have a very large one, and the model allows for that.

# %%
client = Client()
client.configure_experiment(
    name="digits",
    parameters=[
        RangeParameterConfig("C", bounds=(0.01, 100.0), parameter_type="float", scaling="log"),
        RangeParameterConfig("gamma", bounds=(1e-3, 1.0), parameter_type="float", scaling="log"),
        RangeParameterConfig("degree", bounds=(2, 5), parameter_type="int"),
        RangeParameterConfig("components", bounds=(8, 48), parameter_type="int"),
        ChoiceParameterConfig(
            "kernel",
            ["rbf", "poly", "linear"],
            "str",
            is_ordered=False,
            dependent_parameters={"rbf": ["gamma"], "poly": ["degree"]},
        ),
        ChoiceParameterConfig("whiten", [False, True], "bool", is_ordered=False),
    ],
)
client.configure_optimization(objective="-error")
client.set_generation_strategy(generation_strategy(seed=0, initialization_budget=6))

# %% [markdown]
# ## Parallel trials
#
# The first six trials fill the space, and Ax starts no more until enough of them have data. From
# then on ROVR chooses each one, and counts those still running as if they had been observed.


# %%
def run_rounds(client, rounds):
    with ThreadPoolExecutor(3) as pool:
        for _ in range(rounds):
            trials = client.get_next_trials(max_trials=3)
            errors = pool.map(validation_error, trials.values())
            for index, error in zip(trials, errors, strict=True):
                client.complete_trial(index, raw_data={"error": error})


run_rounds(client, ROUNDS)

# %% [markdown]
# ## Save, and resume
#
# The file holds the trials and the strategy. A new process must import `botorch_ovr.ax` before it
# loads the file.

# %%
with tempfile.TemporaryDirectory() as folder:
    path = str(Path(folder) / "digits.json")
    client.save_to_json_file(path)
    client = Client.load_from_json_file(path)

run_rounds(client, ROUNDS)

trials = client.summarize()
columns = ["generation_node", "error", "C", "components", "whiten", "kernel", "gamma", "degree"]
trials.nsmallest(5, "error").filter(columns)

# %% [markdown]
# ## The result

# %%
ax = plt.subplots(figsize=(6.4, 3.4), layout="constrained")[1]
for node, rows in trials.groupby("generation_node", sort=False):
    ax.plot(rows["trial_index"], rows["error"], "o", label="ROVR" if node == "MBM" else node)
ax.step(trials["trial_index"], trials["error"].cummin(), "k", where="post", label="best so far")
ax.set(yscale="log", xlabel="trial", ylabel="validation error")
ax.legend()
plt.show()

best, _, _, _ = client.get_best_parameterization(use_model_predictions=False)
print(best)
test_error = 1 - classifier(**best).fit(train_X, train_y).score(test_X, test_y)
print(f"error of the best trial on held-out images: {test_error:.2%}")

# %% [markdown]
# The manual's [page on Ax](../docs/ax.md) covers predictions, failed trials, outcome constraints,
# several objectives and SQL storage.
