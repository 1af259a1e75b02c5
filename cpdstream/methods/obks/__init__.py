"""Online Bayesian kernel segmentation, and `bocpd`, the baseline of its paper."""
