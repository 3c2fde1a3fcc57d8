import pytest
import torch

# The matrices are small, and the tests run in parallel processes.
torch.set_num_threads(1)


@pytest.fixture(autouse=True)
def _seed():
    torch.manual_seed(0)
