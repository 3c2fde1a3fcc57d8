"""Tune a neural network that reads handwritten digits, beside random search on the same budget."""

import warnings
from typing import Any

import torch
from sklearn.datasets import load_digits
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import log_loss
from sklearn.model_selection import train_test_split
from sklearn.neural_network import MLPClassifier

from botorch_ovr import SearchSpace, optimize

BUDGET = 40
ACTIVATIONS = ("relu", "tanh", "logistic")

images, digits = load_digits(return_X_y=True)
train_X, check_X, train_y, check_y = train_test_split(images / 16, digits, random_state=0)
# Every network gets ten epochs, whether it has converged or not.
warnings.filterwarnings("ignore", category=ConvergenceWarning)

# The first two inputs are powers of ten.
space = SearchSpace(
    torch.tensor([[-4, -6, 8, 32, 0], [0, 1, 128, 256, 2]], dtype=torch.float64),
    discrete_dims={2: range(8, 129), 3: range(32, 257)},
    cat_dims={4: range(len(ACTIVATIONS))},
)


def settings(x: torch.Tensor) -> dict[str, Any]:
    rate, decay, width, batch, activation = x.tolist()
    return {
        "learning_rate_init": 10**rate,
        "alpha": 10**decay,
        "hidden_layer_sizes": int(width),
        "batch_size": int(batch),
        "activation": ACTIVATIONS[int(activation)],
    }


def validation_loss(X: torch.Tensor) -> torch.Tensor:
    networks = (MLPClassifier(**settings(x), max_iter=10, random_state=0) for x in X)
    chances = (network.fit(train_X, train_y).predict_proba(check_X) for network in networks)
    return X.new_tensor([log_loss(check_y, chance) for chance in chances])


result = optimize(validation_loss, space=space, budget=BUDGET, maximize=False, seed=0)
random_X = space.sample(BUDGET, seed=0)
random_Y = validation_loss(random_X)

print(f"\nThe best of {BUDGET} networks, by the log loss on held-out digits (lower is better)\n")
print(f"{'':20}{'optimize':>14}{'random search':>16}")
ours, theirs = (
    {"log loss": Y.min().item(), **settings(X[Y.argmin()])}
    for X, Y in ((result.X, result.Y), (random_X, random_Y))
)
for name, value in ours.items():
    style = ".3g" if isinstance(value, float) else ""
    print(f"{name:20}{value:>14{style}}{theirs[name]:>16{style}}")
