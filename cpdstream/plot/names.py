"""Users' names, made fit to print."""

import re
from collections import Counter
from collections.abc import Sequence
from os.path import commonprefix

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


def shorten_all(names: Sequence[str], longest: int = LONGEST) -> list[str]:
    """Names that are shown together, shortened so that they still differ.

    What all of them share goes first. Any that would still look alike are numbered.

    >>> shorten_all(["eu-west/cluster/web-01/cpu", "eu-west/cluster/web-02/cpu"], 12)
    ['…/web-01/cpu', '…/web-02/cpu']
    """
    texts = [printable(name) for name in names]
    if len(set(texts)) > 1 and max(map(len, texts)) > longest:
        texts = _without_shared_start(texts, longest)
    if len(set(texts)) > 1 and max(map(len, texts)) > longest:
        texts = [text[::-1] for text in _without_shared_start([t[::-1] for t in texts], longest)]
    short = {name: shorten(text, longest) for name, text in zip(names, texts, strict=True)}
    uses = Counter(short.values())
    for number, (name, text) in enumerate(short.items(), 1):
        if uses[text] > 1:
            short[name] = f"{shorten(text, longest - len(str(number)) - 1)}#{number}"
    return [short[name] for name in names]


def _without_shared_start(texts: Sequence[str], longest: int) -> list[str]:
    """Drop as much as is needed, but keep the start of the word in which they first differ."""
    shared = commonprefix(list(texts))  # noqa: RUF071 - these are no paths.
    word = re.search(r"[^\W_]*$", shared[-longest:])
    most = len(shared) - min(len(word[0]) if word else 0, longest // 3)
    cut = min(most, max(map(len, texts)) - longest + 1)
    return [f"…{text[cut:]}" if cut > 1 else text for text in texts]
