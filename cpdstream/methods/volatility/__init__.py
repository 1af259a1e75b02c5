"""Changes of spread: AFCD, CAFCD, and `glr`, the baseline of their paper."""
