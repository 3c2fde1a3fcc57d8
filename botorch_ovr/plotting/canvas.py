"""What all pictures share: colours, axes and the names of inputs."""

from collections.abc import Iterable
from typing import Any

from botorch.exceptions import InputDataError
from matplotlib import pyplot
from matplotlib.axes import Axes
from numpy.typing import NDArray
from torch import Tensor

# Okabe and Ito's colours, which readers with any colour vision can tell apart.
MODEL, OPTIMA, CHOICE, DATA = "#0072B2", "#D55E00", "#009E73", "black"


def axes_or_new(ax: Axes | None) -> Axes:
    if ax is None:
        return pyplot.subplots(layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise InputDataError(f"ax is a {type(ax).__name__}. Pass one matplotlib Axes.")
    return ax


def input_names(names: Iterable[str] | None, dim: int) -> list[str]:
    if names is None:
        return [f"x{j}" for j in range(dim)] if dim > 1 else ["x"]
    labels = [names] if isinstance(names, str) else [str(name) for name in names]
    if len(labels) != dim:
        raise InputDataError(
            f"names has {len(labels)} entries for {dim} inputs. Pass one for each."
        )
    return labels


def array(tensor: Tensor) -> NDArray[Any]:
    return tensor.detach().cpu().double().numpy()
