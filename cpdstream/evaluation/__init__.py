"""Make labelled streams, score changes against labels, and set sensitivity; see docs/tuning.md."""

from cpdstream.evaluation.metrics import Scores, evaluate
from cpdstream.evaluation.simulation import Simulation, simulate

__all__ = ["Scores", "Simulation", "evaluate", "simulate"]
