"""The methods by name, and the ways to get a detector."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

from cpdstream.core import snapshot
from cpdstream.core.detector import Detector
from cpdstream.errors import unknown

DEFAULT_METHOD = "auto"
# Each method's module and class. A module is imported only when its method is used.
METHODS = {
    "auto": "cpdstream.methods.auto.detector:Auto",
    "obks": "cpdstream.methods.obks.obks:Obks",
    "bocpd": "cpdstream.methods.obks.bocpd:Bocpd",
    "afcd": "cpdstream.methods.volatility.afcd:Afcd",
    "cafcd": "cpdstream.methods.volatility.cafcd:Cafcd",
    "glr": "cpdstream.methods.volatility.glr:Glr",
    "mcpd": "cpdstream.methods.mcpd.mcpd:Mcpd",
    "hcpd": "cpdstream.methods.mcpd.hcpd:Hcpd",
    "ivmm": "cpdstream.methods.ivmm.detector:Ivmm",
}


def method_class(method: str) -> type[Detector[Any]]:
    """The class of a registered method."""
    if method not in METHODS:
        raise unknown("method", method, METHODS)
    module, name = METHODS[method].split(":")
    found: type[Detector[Any]] = getattr(import_module(module), name)
    return found


def create(method: str = DEFAULT_METHOD, **params: object) -> Detector[Any]:
    """A new detector. `cpdstream methods NAME` lists the parameters."""
    found = method_class(method)
    return found(found.settings_class.parse(params))


def restore(state: Mapping[str, Any]) -> Detector[Any]:
    """The detector that `Detector.state` described, ready for its next row."""
    with snapshot.parsing():
        snapshot.require_known_format(state["format"], "state")
        detector = create(state["method"], **state["params"])
        detector.take_state(state)
    return detector
