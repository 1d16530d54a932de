"""Hashes. They are not Python's, and no model can see them."""

from typing import Any

from simopt._compiler.runtime import words
from simopt._compiler.runtime.primitives import bits_of, peek, poke, truncated
from simopt._compiler.runtime.protocols import plain


def hash_of(key: Any) -> Any:
    key = plain(key)
    if isinstance(key, int):
        return key | 0
    if isinstance(key, float):
        return truncated(key) if abs(key) < 2.0**63 and key.is_integer() else bits_of(key)
    if hasattr(key, "$hashed"):
        return key._hashed()
    if key is None or callable(key) or hasattr(key, "__eq__"):
        return own_hash(key)
    return identity_of(key)


def own_hash(key: Any) -> Any:
    """That of a class of the model's, which can tell equal keys apart."""
    method = None if callable(key) else getattr(key, "__hash__", None)
    return 0 if method is None else method()


def identity_of(thing: Any) -> Any:
    """Its address won't do, since objects move."""
    if not hasattr(thing, "$identity"):
        poke(words.IDENTITIES, peek(words.IDENTITIES) + 1)
        thing._identity = peek(words.IDENTITIES)
    return getattr(thing, "$identity", 0)
