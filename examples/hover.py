"""Tune the two gains that hold a drone's height in gusts, with a jitted, vmapped JAX simulator."""

import jax
import jax.numpy as jnp

import simopt

jax.config.update("jax_enable_x64", True)  # simopt's random streams need 64-bit integers

TICK, TICKS, THRUST_PRICE = 0.1, 200, 0.1


def flight(gains, key):
    """One replication: the mean cost of being off the mark, and of the thrust that corrects it."""

    def tick(state, gust):
        height, speed = state
        thrust = -gains[0] * height - gains[1] * speed
        following = height + TICK * speed, speed + TICK * (thrust + gust)
        return following, height**2 + THRUST_PRICE * thrust**2

    _, costs = jax.lax.scan(tick, (0.0, 0.0), jax.random.normal(key, TICKS))
    return costs.mean()


flights = jax.jit(jax.vmap(flight))


@simopt.batched
def hover(gains, rng):
    # A key for each row. Rows with the same sample get the same key, and so the same gusts.
    keys = jax.random.wrap_key_data(jnp.asarray(rng.integers(2**32, size=2), dtype=jnp.uint32))
    return flights(gains, keys)


if __name__ == "__main__":
    print(simopt.minimize(hover, [1, 6], [(0.5, 8), (1, 8)], budget=20_000, seed=0, backend="jax"))
