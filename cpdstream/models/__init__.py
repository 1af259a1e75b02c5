"""The statistical models that detectors are made of."""
