"""Objectives that other processes can import."""

import os


def bowl(X):
    return -(X - 0.3).square().sum(-1)


def fragile(X):
    if X[0, 0] > 0.75:
        raise ValueError("too far right")
    return bowl(X)


def crashing(X, parent):
    if X[0, 0] > 0.75 and os.getpid() != parent:
        os._exit(1)
    return bowl(X)


def stopping_at(count, error):
    """The bowl for `count` points, which it lists in `seen`. Then it raises."""

    def objective(X):
        if len(objective.seen) + len(X) > count:
            raise error
        objective.seen.extend(X.tolist())
        return bowl(X)

    objective.seen = []
    return objective
