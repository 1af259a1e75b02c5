"""Make labelled streams, score changes against labels, and set sensitivity; see docs/tuning.md."""

from cpdstream.evaluation.calibrating.calibration import Calibration, calibrate
from cpdstream.evaluation.metrics import Scores, evaluate
from cpdstream.evaluation.simulating.simulation import Simulation, simulate

__all__ = ["Calibration", "Scores", "Simulation", "calibrate", "evaluate", "simulate"]
