"""Print all that a program may rely on in the cpdstream that Python imports, a promise a line.

Whatever keeps old programs working only adds lines. To freeze a release:

    python -P tests/releases/surface.py > tests/releases/release-N.txt
"""

import dataclasses
import inspect
import json
import subprocess
import sys
import tempfile
from importlib import import_module
from importlib.machinery import ModuleSpec
from pathlib import Path
from unittest.mock import MagicMock

import click

import cpdstream
from cpdstream.cli import main
from cpdstream.pipeline.config import Config

DATA = Path(__file__).resolve().parents[1] / "fixtures" / "format-1"
MODULES = ("cpdstream", "cpdstream.evaluation", "cpdstream.plot", "cpdstream.spark")
METHODS = ("auto", "afcd", "cafcd", "glr", "obks", "bocpd", "mcpd", "hcpd", "ivmm")
INPUTS = {"mcpd": "classes.csv", "hcpd": "classes.csv", "ivmm": "--key site times.csv"}
JOBS = [
    *(f"detect -m {m} --trace --alarms {INPUTS.get(m, 'signals.csv')}" for m in METHODS),
    "detect --each-column --show x2 signals.csv",
    "detect --format csv signals.csv",
    "detect --format markdown signals.csv",
    "fit-ivmm --key site times.csv",
    "score-ivmm --model model.json --key site times.csv",
    "score-ivmm --model model.json --key site --each times.csv",
    "merge-ivmm model.json",
    "state show afcd.json",
    "evaluate --labels {labels} --length 200 {changes}",
]


class StandInForSpark:
    """Signatures need no Spark, which is large and seldom installed."""

    def find_spec(self, name, *_):
        wanted = name.partition(".")[0] in ("pyspark", "py4j", "google")
        return ModuleSpec(name, self, is_package=True) if wanted else None

    def create_module(self, spec):
        return MagicMock(__path__=[], StatefulProcessor=object)

    def exec_module(self, module):
        pass


def flags(command, path):
    for option in command.params:
        for name in [*option.opts, *option.secondary_opts] * isinstance(option, click.Option):
            yield f"flag {path} {name}{'' if option.is_flag else ' VALUE'}"
    if isinstance(command, click.Group):
        context = click.Context(command)
        for name in command.list_commands(context):
            yield from flags(command.get_command(context, name), f"{path} {name}")


def config_keys():
    for name, stage in vars(Config()).items():
        for key in stage.parameters() if hasattr(stage, "parameters") else ():
            yield f"config {'report' if name == 'report' else 'input'}: {key}"
    for method in METHODS:
        yield from (f"config {method}: {key}" for key in cpdstream.create(method).state()["params"])


def signature(function, path):
    try:
        arguments = inspect.signature(function).parameters.values()
    except ValueError:  # Built in, as the constructor of an exception is.
        return
    named = [each for each in arguments if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]
    needed = [each.name for each in named if each.default is each.empty]
    yield f"call {path} needs ({', '.join(needed)})"
    for place, each in enumerate(arguments):
        if each.kind is each.VAR_KEYWORD:
            yield f"call {path} takes further keywords"
        else:
            where = "" if each.kind is each.KEYWORD_ONLY else f" at {place}"
            yield f"call {path} takes {each.name}{where}"


def names(module):
    for name in module.__all__:
        value, path = getattr(module, name), f"{module.__name__}.{name}"
        yield f"name {path}"
        yield from signature(value, path)
        if not isinstance(value, type):
            continue
        for base in value.__mro__[1:]:
            if base.__module__ == "builtins" or base.__name__ in module.__all__:
                yield f"name {path} is a {base.__name__}"
        fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
        for member in {*dir(value), *(field.name for field in fields)} - {*dir(Exception)}:
            if not member.startswith("_"):
                yield f"name {path}.{member}"
                if inspect.isroutine(method := getattr(value, member, None)):
                    yield from signature(method, f"{path}.{member}")


def fields(value, path):
    if isinstance(value, dict):
        for name, each in value.items():
            yield from fields(each, f"{path}.{name}")
    elif isinstance(value, list):
        for each in value[:1]:
            yield from fields(each, f"{path}[]")
    elif value is not None:
        kind = {str: "text", bool: "flag"}.get(type(value), "number")
        yield f"field {path} is a {kind}"


def records(scratch):
    (labels := scratch / "labels.json").write_text("[100]")
    (changes := scratch / "changes").write_text('{"type":"change","index":98,"detected_index":110}')
    for job in JOBS:
        arguments = [word.format(labels=labels, changes=changes) for word in job.split()]
        command = [sys.executable, "-m", "cpdstream", *arguments]
        output = subprocess.run(command, cwd=DATA, capture_output=True, text=True).stdout
        if "--format" in job:
            yield from (f"header {line}" for line in output.splitlines()[:1])
            continue
        for record in map(json.loads, output.splitlines()):
            yield from fields(record, f"{record.get('method', '')} {record['type']}".strip())


if __name__ == "__main__":
    sys.meta_path.append(StandInForSpark())
    with tempfile.TemporaryDirectory() as folder:
        promises = {*flags(main.cpdstream, "cpdstream"), *config_keys(), *records(Path(folder))}
    promises.update(*(names(import_module(module)) for module in MODULES))
    print(*sorted(promises), sep="\n")
