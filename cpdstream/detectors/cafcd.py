"""Cooperative adaptive filtering based change detection: afcd with one weight for all columns."""

from cpdstream.detectors.afcd import Afcd


class Cafcd(Afcd):
    """Changes in spread that several columns share, such as the axes of one sensor."""

    name = "cafcd"
    pools_columns = True
