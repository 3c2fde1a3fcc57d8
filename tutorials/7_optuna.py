# %% [markdown]
# # A hyperparameter search in Optuna
#
# We look for a good classifier of the handwritten digits that come with scikit-learn. Each kind of
# classifier has parameters of its own, hopeless trials are stopped early, and the study lives in a
# database.

# %%
import os
import tempfile

import matplotlib.pyplot as plt
import numpy as np
import optuna
from sklearn.datasets import load_digits
from sklearn.decomposition import PCA
from sklearn.model_selection import StratifiedKFold, train_test_split
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC

from botorch_ovr.optuna import OVRSampler

# Set SMOKE_TEST in the environment for a short run.
TRIALS = 6 if os.environ.get("SMOKE_TEST") else 15
optuna.logging.set_verbosity(optuna.logging.WARNING)

images, labels = load_digits(return_X_y=True)
train_X, test_X, train_y, test_y = train_test_split(images / 16, labels, random_state=0)

# %% [markdown]
# ## The objective
#
# This is plain Optuna. Only a support vector machine has a `C`, and only its polynomial kernel has
# a `degree`. We need not declare that: the sampler learns it from the trials.
#
# After each fold of the cross-validation we report the error so far, so that Optuna can *prune*
# the trial: stop it if it is doing worse than most.


# %%
def classifier(trial):
    pca = PCA(trial.suggest_int("components", 4, 60, log=True))
    if trial.suggest_categorical("model", ["svm", "neighbours"]) == "neighbours":
        return make_pipeline(pca, KNeighborsClassifier(trial.suggest_int("k", 1, 50, log=True)))
    svm = SVC(
        C=trial.suggest_float("C", 1e-2, 1e3, log=True),
        gamma=trial.suggest_float("gamma", 1e-3, 10, log=True),
        kernel=trial.suggest_categorical("kernel", ["rbf", "poly"]),
    )
    if svm.kernel == "poly":
        svm.set_params(degree=trial.suggest_int("degree", 2, 5))
    return make_pipeline(pca, svm)


def objective(trial):
    model, errors = classifier(trial), []
    for fold, (fit, check) in enumerate(StratifiedKFold(4).split(train_X, train_y)):
        model.fit(train_X[fit], train_y[fit])
        errors.append(1 - model.score(train_X[check], train_y[check]))
        trial.report(np.mean(errors), fold)
        if trial.should_prune():
            raise optuna.TrialPruned
    return np.mean(errors)


# %% [markdown]
# ## Run, stop and resume
#
# The sampler keeps nothing that is not in the study. So a run on another day, or another process at
# the same time, needs only the same few lines. For a study that you want to keep, name a file such
# as `sqlite:///digits.db`.

# %%
folder = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)


def open_study():
    return optuna.create_study(
        study_name="digits",
        storage=f"sqlite:///{folder.name}/digits.db",
        load_if_exists=True,
        sampler=OVRSampler(seed=0),
        pruner=optuna.pruners.MedianPruner(n_warmup_steps=1),
    )


open_study().optimize(objective, n_trials=TRIALS)

study = open_study()
study.optimize(objective, n_trials=TRIALS)
print(study.best_params)

# %% [markdown]
# ## The result
#
# The first ten trials fill the space, and the model chooses the rest. A pruned trial is drawn at
# its last report.

# %%
trials = study.trials_dataframe()
complete = trials["state"] == "COMPLETE"

ax = plt.subplots(figsize=(6.4, 3.4), layout="constrained")[1]
for colour, (model, rows) in enumerate(trials.groupby("params_model")):
    done, pruned = rows[rows["state"] == "COMPLETE"], rows[rows["state"] == "PRUNED"]
    ax.plot(done["number"], done["value"], f"oC{colour}", label=model)
    ax.plot(pruned["number"], pruned["value"], f"xC{colour}", label=f"{model}, pruned")
best = trials["value"].where(complete).cummin().ffill()
ax.step(trials["number"], best, "k", where="post", label="best so far")
ax.set(yscale="log", xlabel="trial", ylabel="validation error")
ax.figure.legend(loc="outside right upper")
plt.show()

final = classifier(study.best_trial).fit(train_X, train_y)
print(f"error of the best trial on held-out images: {1 - final.score(test_X, test_y):.2%}")

# %% [markdown]
# To browse a stored study, install `optuna-dashboard` and run
# `optuna-dashboard sqlite:///digits.db`. The manual's [page on Optuna](../docs/optuna.md) covers
# constraints, several objectives, failures and parallel workers.
