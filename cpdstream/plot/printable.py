"""Users' names, made fit to print."""

from cpdstream.errors import printable

LONGEST = 24


def shorten(name: str, longest: int = LONGEST) -> str:
    r"""The name with control characters spelled out, cut in the middle if it is too long.

    >>> print(shorten("inlet\ttemperature of pump number 4"))
    inlet\ttempe…mp number 4
    """
    text = printable(name)
    if len(text) <= longest:
        return text
    return f"{text[: longest // 2]}…{text[-((longest - 1) // 2) :]}"
