"""The same detectors on Apache Spark. Needs the `spark` extra."""

from importlib import import_module

try:
    for _needed in ("pyspark", "google.protobuf"):
        import_module(_needed)
except ImportError as error:
    raise ImportError(
        f"Spark needs {_needed}: in the source folder, pip install '.[spark]'"
    ) from error

from cpdstream.spark.api import detect, fit_ivmm

__all__ = ["detect", "fit_ivmm"]
