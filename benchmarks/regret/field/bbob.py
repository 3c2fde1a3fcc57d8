"""The BBOB functions (Hansen et al., 2009), through IOHexperimenter."""

from benchmarks.regret.field.landscape import Landscape, Real


def bbob(function: int, dim: int, seed: int) -> Landscape:
    """Each seed has its own instance, with another optimum and rotation."""
    import ioh

    problem = ioh.get_problem(function, 1 + seed, dim, ioh.ProblemClass.BBOB)
    least = problem.optimum.y
    return Landscape([Real(-5, 5)] * dim, lambda x: problem(x.tolist()) - least, 0.0, 0.01)
