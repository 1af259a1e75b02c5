"""Key cells to the small integers by which a block names its keys."""

from cpdstream.io import limits


def key_fault(key: str) -> str | None:
    """Why a cell cannot be a key, if it cannot."""
    if not key:
        return "the key is empty"
    if "\0" in key:
        return "the key holds a zero byte"
    if len(key.encode()) > limits.KEY_BYTES:
        return f"the key is longer than the limit of {limits.KEY_BYTES:,} bytes"
    return None


class KeyCodes(dict[bytes, int]):
    r"""The code of any cell, given out when it is first looked up; -1 if it is no valid key.

    >>> codes = KeyCodes()
    >>> [codes[cell] for cell in (b"007", b"7", b"", b"007\t")], list(codes.names)
    ([0, 1, -1, 0], ['007', '7'])
    """

    def __init__(self) -> None:
        self.names: dict[str, int] = {}

    def __missing__(self, cell: bytes) -> int:
        key = cell.decode().strip()
        if key_fault(key):
            return -1
        self[cell] = self.names.setdefault(key, len(self.names))
        return self[cell]

    def clear(self) -> None:
        super().clear()
        self.names.clear()
