"""Run the command many times in one process, so that start-up is paid once.

Each line of stdin is a JSON list of arguments, and each line of stdout is the outcome of one. This
script runs under any release, so it uses nothing but the command's entry point.
"""

import json
import os
import sys
import tempfile
import time

from cpdstream.cli.main import main


def run(arguments: list[str]) -> dict[str, object]:
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as messages:
        os.dup2(output.fileno(), 1)
        os.dup2(messages.fileno(), 2)
        sys.argv, began = ["cpdstream", *arguments], time.process_time()
        try:
            main()
        except SystemExit as end:
            status = end.code
        seconds = time.process_time() - began
        sys.stdout.flush()
        output.seek(0)
        messages.seek(0)
        records = [json.loads(line) for line in output]
        return {
            "changes": [record for record in records if record["type"] == "change"],
            "seconds": seconds,
            "error": (messages.read().decode().strip() or f"exit {status}") if status else None,
        }


if __name__ == "__main__":
    with os.fdopen(os.dup(1), "w") as outcomes:
        for line in sys.stdin:
            print(json.dumps(run(json.loads(line))), file=outcomes, flush=True)
