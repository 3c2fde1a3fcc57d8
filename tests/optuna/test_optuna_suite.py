"""Optuna's own tests for samplers."""

from functools import partial

import pytest
from optuna.testing import pytest_samplers as suite

from botorch_ovr.optuna import OVRSampler


# Among its first few trials, x on a log scale from 1e-7 to 10 can look like a penalty.
@pytest.mark.filterwarnings("ignore:.*taken for penalties:botorch.exceptions.InputDataWarning")
class TestBasic(suite.BasicSamplerTestCase):
    @pytest.fixture
    def sampler(self):
        return partial(OVRSampler, seed=0, n_startup_trials=2)


class TestRelative(suite.RelativeSamplerTestCase):
    @pytest.fixture
    def sampler(self, request):
        # These tests complete one trial. Of their 36 pairs of numeric distributions, the model
        # gets the six that hold each kind twice, and the design the rest, which is far quicker.
        given = getattr(request.node, "callspec", None)
        x, y = (given and given.params.get(f"{name}_distribution") for name in "xy")
        return partial(OVRSampler, seed=0, n_startup_trials=1 if y in (None, x) else 2)


class TestMultiObjective(suite.MultiObjectiveSamplerTestCase):
    @pytest.fixture
    def sampler(self):
        return partial(OVRSampler, seed=0, n_startup_trials=2)
