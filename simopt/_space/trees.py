"""Trees of arrays, such as a network's weights: taking them apart, and putting them together."""

import numbers
import sys
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from simopt._core.arrays import is_device_array

_MOST_AXES = 64  # NumPy's limit


class Tree(NamedTuple):
    """The names of a tree's leaves, in the order in which `structure.unflatten` takes them."""

    leaves: tuple[str, ...]
    structure: Any

    def built_from(self, values: Mapping[str, Any]) -> Any:
        return self.structure.unflatten([values[name] for name in self.leaves])


def taken_apart(name: str, value: Any) -> tuple[Tree, list[Any]]:
    """Return the tree and its leaves, each named by its path, as in ``net.hidden.w``.

    A nested list of numbers is one leaf, and so is a value that is no tree.
    """
    import optree

    ways, leaves, structure = optree.tree_flatten_with_accessor(value, is_leaf=_is_listed)
    paths = [[str(getattr(step, "field", step.entry)) for step in way] for way in ways]
    jax = sys.modules.get("jax")  # Flax registers its classes only there
    if jax is not None and not jax.tree_util.all_leaves(leaves, is_leaf=_is_listed):
        found, structure = jax.tree_util.tree_flatten_with_path(value, is_leaf=_is_listed)
        paths = [[jax.tree_util.keystr([step], simple=True) for step in way] for way, _ in found]
        leaves = [leaf for _, leaf in found]
    return Tree(tuple(".".join([name, *path]) for path in paths), structure), leaves


def is_tree(value: Any) -> bool:
    """Whether it is a container of arrays or numbers that doesn't stand for one array."""
    if value is None or isinstance(value, numbers.Number | str | np.ndarray | np.generic):
        return False
    try:
        if isinstance(value, Sequence) and _is_one_array(value):
            return False
        return taken_apart("", value)[0].leaves != ("",)
    except (RecursionError, ValueError):  # it holds itself, or JAX can't sort its keys
        return False


def is_array(value: Any) -> bool:
    return isinstance(value, np.ndarray | np.generic) or is_device_array(value)


def is_numbers(value: Any) -> bool:
    """Whether a leaf is a number, a nested list of them, or an array."""
    return isinstance(value, numbers.Real) or _is_listed(value) or is_array(value)


def refuse_module(what: str, value: Any) -> None:
    """Say what to write in place of a PyTorch module, or of an iterator over its weights."""
    if isinstance(value, Iterator) or hasattr(type(value), "named_parameters"):
        raise ValueError(
            f"{what} is a {type(value).__name__}, not numbers; for a module's weights, "
            "write dict(module.named_parameters())"
        )


def _is_listed(value: Any) -> bool:
    if type(value) not in (list, tuple) or not value:
        return False
    return all(isinstance(item, numbers.Number) or _is_listed(item) for item in value)


def _is_one_array(items: Sequence[Any]) -> bool:
    """Lists of numbers are, and so are NumPy's arrays of one shape in a plain list or tuple."""
    first: Any = items
    for _ in range(_MOST_AXES):
        if isinstance(first, Sequence) and not isinstance(first, str) and first:
            first = first[0]
    has_axes = is_array(first) and first.ndim > 0
    if has_axes and (is_device_array(first) or hasattr(items, "_fields")):
        return False
    try:
        return np.asarray(items).dtype != object or isinstance(first, numbers.Number)
    except (TypeError, ValueError, RuntimeError):
        return _is_listed(items)  # ragged by mistake, which a later check reports
