"""Carrying on after a stop: state files, checkpoints, places in files, and rotation."""
