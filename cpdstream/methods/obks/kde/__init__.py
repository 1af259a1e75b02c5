"""The compiled parts of the online kernel density estimate; see `online_kde`."""
