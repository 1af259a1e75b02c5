"""The same detectors on Apache Spark. Install with `pip install 'cpdstream[spark]'`."""

from importlib import import_module

try:
    for _needed in ("pyspark", "google.protobuf"):
        import_module(_needed)
except ImportError as error:
    raise ImportError(f"Spark needs {_needed}: pip install 'cpdstream[spark]'") from error

from cpdstream.spark.frames import detect, fit_ivmm

__all__ = ["detect", "fit_ivmm"]
