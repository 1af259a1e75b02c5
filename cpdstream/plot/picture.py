"""The way to matplotlib, which is slow to import and may not be installed."""

from collections.abc import Iterable, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from cpdstream.errors import ConfigError, CpdstreamError, listed, quoted
from cpdstream.io.source import STDIN
from cpdstream.plot.model_scene import ModelScene
from cpdstream.plot.scene import Scene

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = (".png", ".svg", ".pdf")


def check_destination(flag: str, path: Path) -> None:
    """Refuse a picture that could not be written, before any work is done."""
    if path.suffix.lower() not in FORMATS:
        raise ConfigError(f"{flag} must end in {listed(FORMATS)}, not {quoted(path.name)}")
    if not path.parent.is_dir():
        raise ConfigError(f"{flag} {path}: there is no folder {path.parent}")
    _require_matplotlib()


def default_title(files: Iterable[str]) -> str:
    """The names of the first files."""
    return listed((Path(name).name for name in files if name != STDIN), 2)


def figure_of(subject: Scene | Sequence[ModelScene]) -> "Figure":
    """Draw with matplotlib."""
    _require_matplotlib()
    from cpdstream.plot import figure, model_figure

    return figure.draw(subject) if isinstance(subject, Scene) else model_figure.draw(subject)


def write_picture(subject: Scene | Sequence[ModelScene], path: Path) -> None:
    """Draw to a file, in the format that its name ends in."""
    figure = figure_of(subject)
    from cpdstream.plot.style import save

    save(figure, path)


def _require_matplotlib() -> None:
    if not find_spec("matplotlib"):
        raise CpdstreamError(
            "pictures need matplotlib: in the source folder, pip install '.[plot]'"
        )
