"""Online change detection: `detect` for an array or a data frame, `create` for a stream.

The names in `__all__` are the public interface; see docs/python.md.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cpdstream.core.detector import Detector
    from cpdstream.core.findings import Change
    from cpdstream.errors import ConfigError, CpdstreamError, InputError, StateError
    from cpdstream.library.detection import detect
    from cpdstream.library.results import Segment
    from cpdstream.library.segmentation import segments
    from cpdstream.library.to_frame import to_frame
    from cpdstream.methods.ivmm.mixture import VonMisesMixture
    from cpdstream.methods.obks.online_kde import OnlineKDE
    from cpdstream.methods.registry import create, restore

__version__ = "3.0.0"
__all__ = [
    "Change",
    "ConfigError",
    "CpdstreamError",
    "Detector",
    "InputError",
    "OnlineKDE",
    "Segment",
    "StateError",
    "VonMisesMixture",
    "create",
    "detect",
    "restore",
    "segments",
    "to_frame",
]

# Imported on first use, so that the command can set up signals and threads before NumPy loads.
_HOMES = {
    "errors": ("ConfigError", "CpdstreamError", "InputError", "StateError"),
    "core.detector": ("Detector",),
    "core.findings": ("Change",),
    "methods.registry": ("create", "restore"),
    "library.detection": ("detect",),
    "library.results": ("Segment",),
    "library.segmentation": ("segments",),
    "library.to_frame": ("to_frame",),
    "methods.ivmm.mixture": ("VonMisesMixture",),
    "methods.obks.online_kde": ("OnlineKDE",),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for module, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"{__name__}.{module}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
