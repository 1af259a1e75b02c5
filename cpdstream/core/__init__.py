"""What every method is built on: the detector contract, settings, snapshots and shared maths."""
