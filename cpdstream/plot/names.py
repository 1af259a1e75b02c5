"""Users' names, made fit to print."""

LONGEST = 24


def shorten(name: str, longest: int = LONGEST) -> str:
    r"""The name with control characters spelled out, cut in the middle if it is too long.

    >>> print(shorten("inlet\ttemperature of pump number 4"))
    inlet\ttempe…mp number 4
    """
    text = "".join(char if char.isprintable() else repr(char)[1:-1] for char in name)
    if len(text) <= longest:
        return text
    return f"{text[: longest // 2]}…{text[-((longest - 1) // 2) :]}"
