"""The scripts of docs/recipes.md, and a place to run them."""

import os
import re
import shlex
import shutil
import subprocess

from tests.conftest import COMMAND, ENVIRONMENT, ROOT, TIMEOUT


def recipe(title):
    """The scripts under a heading."""
    sections = (ROOT / "docs/recipes.md").read_text().split("\n## ")
    (section,) = (text for text in sections if text.startswith(title))
    return re.findall(r"^```bash\n(.*?)^```$", section, re.MULTILINE | re.DOTALL)


class Shell:
    """Runs scripts in a folder that has the sample data, with `cpdstream` on the path."""

    def __init__(self, folder):
        self.folder = folder
        shutil.copytree(ROOT / "sample_data", folder / "sample_data")
        (folder / "bin").mkdir()
        self.install("bin/cpdstream", f'#!/bin/sh\nexec {shlex.join(COMMAND)} "$@"\n')
        path = f"{folder / 'bin'}{os.pathsep}{os.environ['PATH']}"
        self.env = {**ENVIRONMENT, "PATH": path, "TZ": "UTC", "no_proxy": "127.0.0.1"}

    def install(self, name, script):
        (self.folder / name).write_text(script)
        (self.folder / name).chmod(0o755)

    def run(self, script, **variables):
        options = {"cwd": self.folder, "env": self.env | variables, "timeout": TIMEOUT}
        command = ["bash", "-c", script]
        return subprocess.run(command, input="", capture_output=True, text=True, **options)
