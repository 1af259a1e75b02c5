"""Damage to JSON values, for testing whatever reads them."""

import base64
import binascii
import copy
import zlib

STRANGERS = (None, True, -1, 0, 1, 7, 10**6, 2**63, -1e308, 1e308, 0.5, "nan", "-inf", "", [], {})


def mutated(document, rng):
    """A copy with one value replaced, nudged or removed."""
    document = copy.deepcopy(document)
    parent, name = pick(list(_places(document, rng)), rng)
    value, draw = parent[name], rng.random()
    if draw < 0.1:
        del parent[name]
    elif draw < 0.5 and type(value) in (int, float):
        parent[name] = value + pick((-100, -1, 1, 100), rng)
    elif draw < 0.8 and isinstance(value, str) and (packed := _repacked(value, rng)):
        parent[name] = packed
    else:
        parent[name] = pick(STRANGERS, rng)
    return document


def pick(choices, rng):
    return choices[rng.integers(len(choices))]


def _places(value, rng):
    """Every field, and one item of each list, so that long lists don't take all the damage."""
    if isinstance(value, dict):
        names = list(value)
    else:
        names = [int(rng.integers(len(value)))] if isinstance(value, list) and value else []
    for name in names:
        yield value, name
        yield from _places(value[name], rng)


def _repacked(text, rng):
    """A packed array that still unpacks, with a few bytes changed."""
    try:
        raw = bytearray(zlib.decompress(base64.b64decode(text)))
    except (binascii.Error, zlib.error, ValueError):
        return None
    for position in rng.integers(len(raw), size=4) if raw else ():
        raw[position] = pick((0, 1, 127, 255), rng)
    return base64.b64encode(zlib.compress(raw)).decode()
