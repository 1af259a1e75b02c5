"""The flags of each stage, one module a stage."""

from collections.abc import Callable
from typing import Any

Command = Callable[..., Any]
Decorator = Callable[[Command], Command]


def stack(*decorators: Decorator) -> Decorator:
    """Several decorators as one. The first is outermost, so its flag comes first in the help."""

    def apply(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply
