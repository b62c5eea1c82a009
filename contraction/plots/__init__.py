"""Pictures of runs, metrics and consistency sets. Each takes and returns matplotlib axes."""

from .figures import paper_figures
from .metrics import plot_metric
from .responses import plot_held_out
from .runs import plot_distance, plot_inputs, plot_trajectories
from .sets import plot_consistency

__all__ = [
    "paper_figures",
    "plot_consistency",
    "plot_distance",
    "plot_held_out",
    "plot_inputs",
    "plot_metric",
    "plot_trajectories",
]
