"""The standard draws for JAX: the portable ones, each under `jax.jit`."""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import jax

from simopt._core.arrays import Array
from simopt._core.backend import Backend
from simopt._streams.portable import PortableDraws


def _jitted(method: Callable[..., Array], takes_count: bool) -> Callable[..., Array]:
    """The key and the start are traced, so that all seeds and steps share the compiled code."""

    @functools.partial(jax.jit, static_argnums=(0, 4) if takes_count else 0)
    def compiled(backend: Backend, key: Any, *arguments: Any) -> Array:
        return method(PortableDraws(backend, key), *arguments)

    def draw(self: PortableDraws, *arguments: Any) -> Array:
        # A copy, since JAX keeps it for good, and would keep a search's traces with it.
        return compiled(replace(self.backend), (self.key + 2**63) % 2**64 - 2**63, *arguments)

    return draw


class JaxDraws(PortableDraws):
    uniforms = _jitted(PortableDraws.uniforms, takes_count=True)
    exponentials = _jitted(PortableDraws.exponentials, takes_count=True)
    normals = _jitted(PortableDraws.normals, takes_count=True)
    integers = _jitted(PortableDraws.integers, takes_count=False)
    gammas = _jitted(PortableDraws.gammas, takes_count=False)
    poissons = _jitted(PortableDraws.poissons, takes_count=False)
    binomials = _jitted(PortableDraws.binomials, takes_count=False)
