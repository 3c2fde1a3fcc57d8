"""Tuning scikit-learn's models on its bundled data. The loss is that on a held-out third."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from sklearn import datasets, metrics
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.linear_model import SGDClassifier, SGDRegressor
from sklearn.model_selection import train_test_split
from sklearn.neural_network import MLPRegressor
from sklearn.preprocessing import scale
from sklearn.svm import SVC, SVR

from benchmarks.regret.field.landscape import Category, Input, Integer, Landscape, Real

_PENALTIES = ("l2", "l1", "elasticnet")
_SCHEDULES = ("constant", "invscaling", "adaptive")
_MOST_ROWS = 600


def _svr(x: np.ndarray) -> Any:
    kernel = ("rbf", "sigmoid", "poly")[int(x[3])]
    return SVR(C=10 ** x[0], gamma=10 ** x[1], epsilon=10 ** x[2], kernel=kernel, max_iter=2000)


def _svc(x: np.ndarray) -> Any:
    kernel = ("rbf", "sigmoid", "poly")[int(x[3])]
    return SVC(C=10 ** x[0], gamma=10 ** x[1], coef0=x[2], kernel=kernel, max_iter=500)


def _sgd(kind: type, losses: tuple[str, ...], x: np.ndarray) -> Any:
    return kind(
        eta0=10 ** x[0],
        alpha=10 ** x[1],
        l1_ratio=x[2],
        max_iter=int(x[3]),
        penalty=_PENALTIES[int(x[4])],
        learning_rate=_SCHEDULES[int(x[5])],
        loss=losses[int(x[6])],
        tol=None,
        random_state=0,
    )


def _mlp(x: np.ndarray) -> Any:
    return MLPRegressor(
        learning_rate_init=10 ** x[0],
        alpha=10 ** x[1],
        momentum=x[2],
        hidden_layer_sizes=(int(x[3]),),
        activation=("relu", "tanh", "logistic")[int(x[4])],
        solver="sgd",
        batch_size=100,
        max_iter=20,
        random_state=0,
    )


def _boosting(x: np.ndarray) -> Any:
    return GradientBoostingRegressor(
        learning_rate=10 ** x[0],
        subsample=x[1],
        max_features=x[2],
        max_depth=int(x[3]),
        min_samples_leaf=int(x[4]),
        n_estimators=int(x[5]),
        random_state=0,
    )


def _squared_error(model: Any, X: np.ndarray, y: np.ndarray) -> float:
    return metrics.mean_squared_error(y, model.predict(X))


def _error_rate(model: Any, X: np.ndarray, y: np.ndarray) -> float:
    return 1 - model.score(X, y)


def _log_loss(model: Any, X: np.ndarray, y: np.ndarray) -> float:
    return metrics.log_loss(y, model.predict_proba(X))


_SGD: list[Input] = [
    Real(-4, 1),
    Real(-6, 0),
    Real(0, 1),
    Integer(1, 30),
    *[Category(3)] * 2,
    Category(2),
]
# The inputs, the model, the data, the loss and its resolution.
_TASKS: dict[str, tuple[list[Input], Callable[..., Any], str, Callable[..., float], float]] = {
    "svr": (
        [Real(-2, 3), Real(-4, 1), Real(-3, 0), Category(3)],
        _svr,
        "diabetes",
        _squared_error,
        1e-3,
    ),
    "svc": (
        [Real(-2, 3), Real(-5, 0), Real(-1, 2), Category(3)],
        _svc,
        "digits",
        _error_rate,
        5e-3,
    ),
    "sgd-classifier": (
        _SGD,
        partial(_sgd, SGDClassifier, ("log_loss", "modified_huber")),
        "breast_cancer",
        _log_loss,
        1e-3,
    ),
    "sgd-regressor": (
        _SGD,
        partial(_sgd, SGDRegressor, ("squared_error", "huber")),
        "diabetes",
        _squared_error,
        1e-3,
    ),
    "mlp": (
        [Real(-4, 0.5), Real(-5, 2), Real(0, 0.99), Integer(2, 64), Category(3)],
        _mlp,
        "diabetes",
        _squared_error,
        1e-3,
    ),
    "boosting": (
        [Real(-2, 0.6), Real(0.2, 1), Real(0.1, 1), Integer(1, 6), Integer(1, 40), Integer(5, 40)],
        _boosting,
        "diabetes",
        _squared_error,
        1e-3,
    ),
}


def tuning_task(name: str) -> Landscape:
    inputs, make_model, data, measure, resolution = _TASKS[name]
    train_X, test_X, train_y, test_y = _split(data)

    def loss(x: np.ndarray) -> float:
        try:
            value = float(measure(make_model(x).fit(train_X, train_y), test_X, test_y))
        except ValueError:  # scikit-learn's answer to weights that overflow
            return np.nan
        return value if np.isfinite(value) else np.nan

    return Landscape(inputs, loss, None, resolution)


@cache
def _split(name: str) -> list[np.ndarray]:
    X, y = (part[:_MOST_ROWS] for part in getattr(datasets, f"load_{name}")(return_X_y=True))
    y = scale(y) if name == "diabetes" else y
    return train_test_split(scale(X), y, test_size=1 / 3, random_state=0)
