"""Fresh virtual environments, which see nothing of the checkout."""

import os
import subprocess
import sys

CLEAN = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}


def run(*command, env=None, **options):
    env = {**CLEAN, **(env or {})}
    done = subprocess.run(command, check=True, stdout=subprocess.PIPE, env=env, **options)
    return done.stdout.decode()


def new_environment(folder):
    """Gives its folder of programs."""
    run(sys.executable, "-m", "venv", folder)
    return folder / "bin"
