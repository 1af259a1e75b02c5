"""Redraw docs/images from the sample data, with the commands that a user would type."""

import subprocess
import sys
from pathlib import Path

from PIL import Image

ROOT = Path(__file__).parents[1]
# Few enough to keep a file to tens of KB, and enough for smooth edges.
COLOURS = 256
# For each picture: the command that makes the records, and the options of plot if it draws them.
PICTURES = {
    "pedestrians": ("detect sample_data/pedestrians.csv", None),
    "nile": ("detect --trace sample_data/nile.csv", "--data sample_data/nile.csv"),
    "sensor": (
        "detect -m cafcd --trace sample_data/sensor.csv",
        "--data sample_data/sensor.csv --labels sample_data/sensor.labels.json",
    ),
    "departures": (
        "detect -m ivmm --key route --trace sample_data/times.csv",
        "--data sample_data/times.csv --key route --only LAX",
    ),
    "habits": (
        "fit-ivmm --key route --timezone America/New_York sample_data/times.csv",
        "--data sample_data/times.csv --key route --only LAX --timezone America/New_York",
    ),
}


def cpdstream(arguments: str, stdin: bytes = b"") -> bytes:
    command = [sys.executable, "-m", "cpdstream", *arguments.split()]
    return subprocess.run(command, input=stdin, stdout=subprocess.PIPE, cwd=ROOT, check=True).stdout


if __name__ == "__main__":
    (ROOT / "docs/images").mkdir(exist_ok=True)
    for name, (records, options) in PICTURES.items():
        path = f"docs/images/{name}.png"
        if options:
            cpdstream(f"plot {options} -o {path}", cpdstream(records))
        else:
            cpdstream(f"{records} --plot {path}")
        with Image.open(ROOT / path) as drawn:
            small = drawn.convert("RGB").quantize(COLOURS, Image.Quantize.MAXCOVERAGE)
        small.save(ROOT / path, optimize=True)
        print(f"{path}: {(ROOT / path).stat().st_size // 1024} KB")
