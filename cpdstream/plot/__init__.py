"""Pictures of changes and of models of times; see docs/tuning.md. Needs the `plot` extra."""

from cpdstream.plot.api import plot_changes, plot_model

__all__ = ["plot_changes", "plot_model"]
