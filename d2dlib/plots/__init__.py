"""Plots of networks, allocations and sweeps. Each draws onto `ax`, or a new figure, and returns the axes."""

from .cell import cell_map, convergence, spectrum, utilities
from .drops import cdf, curves
from .style import STYLE, save_figure, scheme_style

__all__ = [
    "STYLE",
    "cdf",
    "cell_map",
    "convergence",
    "curves",
    "save_figure",
    "scheme_style",
    "spectrum",
    "utilities",
]
