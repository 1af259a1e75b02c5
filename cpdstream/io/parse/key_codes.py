"""Key cells to the small integers by which a block names its keys."""

from collections.abc import Sequence

from cpdstream.io import limits
from cpdstream.io.layout import join_key

_PLAIN_SPACES = dict.fromkeys(map(ord, "\u00a0\u2007\u202f"), " ")


def key_fault(key: str) -> str | None:
    """Why some text cannot be a key, if it cannot."""
    if not key:
        return "the key is empty"
    if "\0" in key:
        return "the key holds a zero byte"
    if len(key.encode()) > limits.KEY_BYTES:
        return f"the key is longer than the limit of {limits.KEY_BYTES:,} bytes"
    return None


class KeyCodes(dict[bytes, int]):
    r"""The code for a row's key cells, joined by line feeds; -1 if they make no valid key.

    A code is given out when it is first looked up.

    Args:
        exact: Whether a no-break space differs from a space.

    >>> codes = KeyCodes(exact=False)
    >>> [codes[cell] for cell in (b"007", b"7", b"", b"007\t")], list(codes.names)
    ([0, 1, -1, 0], ['007', '7'])
    """

    def __init__(self, exact: bool) -> None:
        self.names: dict[str, int] = {}
        self._exact = exact

    def __missing__(self, typed: bytes) -> int:
        key = self.key([cell.strip() for cell in typed.decode().split("\n")])
        if key_fault(key):
            return -1
        self[typed] = self.code(key)
        return self[typed]

    def key(self, cells: Sequence[str]) -> str:
        """The key that these cells make. Some of several may be empty, but not all."""
        key = join_key(cells) if any(cells) else ""
        return key if self._exact or key.isascii() else key.translate(_PLAIN_SPACES)

    def code(self, key: str) -> int:
        """The code of a valid key."""
        return self.names.setdefault(key, len(self.names))

    def clear(self) -> None:
        super().clear()
        self.names.clear()
