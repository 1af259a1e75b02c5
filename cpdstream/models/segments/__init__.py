"""The parts of the default method, `auto`. Their constants are all in `_constants.pxd`."""
