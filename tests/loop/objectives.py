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
