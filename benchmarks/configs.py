"""The files in configs/, so that benchmarks and tests measure exactly what users are given."""

from pathlib import Path
from typing import Any

from cpdstream.core.detector import Detector
from cpdstream.pipeline.config import Config

_FOLDER = Path(__file__).parents[1] / "configs"
CONFIGS = sorted(str(path.relative_to(_FOLDER).with_suffix("")) for path in _FOLDER.rglob("*.yaml"))


def from_config(name: str) -> Detector[Any]:
    """A new detector, as `detect --config` makes it from a config such as "paper/obks"."""
    path = _FOLDER / f"{name}.yaml"
    return Config.gather(path, method=None, params={}, input={}, seed=None).detector()


def paper_params(method: str) -> dict[str, Any]:
    """Every parameter of a method as its paper has it, for `cpdstream.detect` or `create`."""
    return from_config(f"paper/{method}").settings.as_dict()
