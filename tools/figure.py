"""Draw the picture of one step, and the one that the code of the diagnostics page makes."""

from pathlib import Path

import torch
from botorch.models import SingleTaskGP
from check_install import code_of
from matplotlib import pyplot

from botorch_ovr import OVR, draw_paths, maximize_paths
from botorch_ovr.plotting import plot_acquisition, plot_posterior

IMAGES = Path(__file__).parents[1] / "docs" / "img"

exec(code_of("docs/diagnostics.md"), {})
pyplot.savefig(IMAGES / "diagnostics.png", dpi=80)

torch.set_default_dtype(torch.float64)
bounds, grid = torch.tensor([[0.0], [1.0]]), torch.linspace(0, 1, 400).unsqueeze(-1)
X = torch.tensor([[0.03], [0.15], [0.33], [0.45], [0.62], [0.88], [0.99]])
Y = torch.tensor([[-1.2], [0.5], [1.0], [-0.3], [0.0], [-0.1], [-1.0]])
model = SingleTaskGP(X, Y, torch.full_like(Y, 0.005))
model.covar_module.lengthscale = 0.11

paths = draw_paths(model, 64, seed=0)
optima, maxima = maximize_paths(paths, bounds, seed=0)
acq = OVR(model, optimal_inputs=optima)
query = grid[acq(grid.unsqueeze(1)).argmax()].unsqueeze(0)
after = torch.cat([OVR(model, optimal_inputs=x.unsqueeze(0)).criterion(query) for x in grid])

figure, axes = pyplot.subplots(1, 3, figsize=(11, 3), layout="constrained")
plot_posterior(model, bounds, optima=optima, ax=axes[0])
axes[0].plot(grid, paths(grid)[:10].T, color="grey", lw=0.5, zorder=0)
axes[0].plot(optima[:10], maxima[:10], "^", color="#D55E00", ms=5)
axes[0].set(title="Sample where the optimum may lie", ylabel="f")
plot_posterior(model, bounds, show="std", optima=optima, ax=axes[1])
before = axes[1].lines[0]
(later,) = axes[1].plot(grid, after, "--", color="#009E73")
axes[1].legend([before, later], ["now", "after the best query"], fontsize="small")
axes[1].set(title="See how a query lowers σ there", ylabel="σ", ylim=(0, None))
plot_acquisition(acq, bounds, ax=axes[2])
axes[2].set(title="Take the query that lowers it most", ylabel="share of σ removed")
for ax in axes[::2]:
    ax.get_legend().remove()
figure.savefig(IMAGES / "method.png", dpi=90)
