"""Control tasks for a network with two hidden layers of tanh units. Returns are at most 100.

A state is a tuple of arrays `(B, n)`, for `n` episodes under each of `B` policies.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from oracles._layers import Layers, forward
from simopt._toolkit import Array, namespace

State = tuple[Array, ...]


class Task(NamedTuple):
    """Its functions take the array namespace first.

    Attributes:
        begin: The first state, from `draws` numbers between -1 and 1.
        observe: What the policy sees of a state, as `inputs` arrays.
        advance: The next state and a reward of at most 1, from a state, `actions` between -1 and
            1, and one such number for chance.
    """

    begin: Callable[..., State]
    observe: Callable[..., list[Array]]
    advance: Callable[..., tuple[State, Array]]
    draws: int
    inputs: int
    actions: int
    ticks: int = 60

    def layers(self, hidden: int) -> Layers:
        return Layers([self.inputs, hidden, hidden, self.actions])

    def returns(self, arrays: list[Array], uniforms: Array) -> Array:
        """`(B, n)`, from the policies' arrays, and `uniforms` `(B, n, draws + ticks)`."""
        xp = namespace(uniforms)
        chances = xp.unstack(2 * uniforms - 1, axis=2)
        state, total = self.begin(xp, *chances[: self.draws]), 0.0
        for chance in chances[self.draws :]:
            seen = xp.stack(self.observe(xp, *state), axis=2)
            actions = xp.unstack(xp.tanh(forward(arrays, seen, xp.tanh)), axis=2)
            state, reward = self.advance(xp, state, *actions, chance)
            total = total + reward
        return 100 / self.ticks * total


def _swing(xp: Any, state: State, torque: Array, gust: Array) -> tuple[State, Array]:
    """The angle is zero upright. The motor can't lift the pendulum without swinging it."""
    angle, spin = state
    spin = 0.99 * spin + 0.1 * (10 * xp.sin(angle) + 4 * torque + gust)
    angle = angle + 0.1 * spin
    return (angle, spin), ((1 + xp.cos(angle)) / 2) ** 2 / (1 + 0.05 * spin**2)


PENDULUM = Task(
    begin=lambda xp, a, b: (math.pi + a, b),
    observe=lambda xp, angle, spin: [xp.cos(angle), xp.sin(angle), spin / 4],
    advance=_swing,
    draws=2,
    inputs=3,
    actions=1,
)


def _fly(xp: Any, state: State, left: Array, right: Array, gust: Array) -> tuple[State, Array]:
    """Two rotors, in a plane. At zero they bear its weight."""
    x, y, tilt, vx, vy, spin = state
    thrust = 9.8 * (1 + 0.3 * (left + right))
    vx = 0.97 * vx + 0.08 * (2 * gust - thrust * xp.sin(tilt))
    vy = 0.97 * vy + 0.08 * (thrust * xp.cos(tilt) - 9.8)
    spin = 0.9 * spin + 0.08 * 5 * (right - left)
    x, y, tilt = x + 0.08 * vx, y + 0.08 * vy, tilt + 0.08 * spin
    return (x, y, tilt, vx, vy, spin), 1 / (1 + xp.sqrt(x**2 + y**2 + 0.1 * spin**2))


DRONE = Task(
    begin=lambda xp, a, b, c, d: (2 * a, 2 * b, 0.5 * c, d, 0 * d, 0 * d),
    observe=lambda xp, x, y, tilt, vx, vy, spin: [x / 2, y / 2, xp.sin(tilt), vx / 3, vy / 3, spin],
    advance=_fly,
    draws=4,
    inputs=6,
    actions=2,
)


def _trade(xp: Any, state: State, slow: Array, quick: Array, chance: Array) -> tuple[State, Array]:
    """A cheap supplier takes three days and a dear one a day. Demand is seasonal and skewed."""
    stock, tomorrow, later, season = state
    slow, quick = 1 + slow, xp.maximum(2 * quick, 0.0)
    demand = (1 + 0.6 * xp.sin(season)) * (1 + chance) ** 3 / 2
    sold = xp.minimum(stock, demand)
    profit = 1.4 * sold - 0.4 * slow - 0.7 * quick - 0.04 * stock
    return (0.95 * (stock - sold) + tomorrow + quick, later, slow, season + 0.3), profit


WAREHOUSE = Task(
    begin=lambda xp, a, b: (2 + 2 * a, 1 + 0 * a, 1 + 0 * a, math.pi * b),
    observe=lambda xp, stock, tomorrow, later, season: [
        *(stock / 3 - 1, tomorrow - 1, later - 1),
        *(xp.sin(season), xp.cos(season)),
    ],
    advance=_trade,
    draws=2,
    inputs=5,
    actions=2,
)


def _miss(xp: Any, shoulder: Array, elbow: Array, x: Array, y: Array) -> tuple[Array, Array]:
    across = xp.cos(shoulder) + xp.cos(shoulder + elbow)
    return x - across, y - xp.sin(shoulder) - xp.sin(shoulder + elbow)


def _reach(xp: Any, state: State, upper: Array, lower: Array, jolt: Array) -> tuple[State, Array]:
    """Two damped joints on a table. The shoulder turns less readily when the arm is stretched."""
    shoulder, elbow, turn, bend, x, y = state
    turn = 0.8 * turn + (upper - 0.3 * lower + 0.2 * jolt) / (1.6 + xp.cos(elbow))
    bend = 0.8 * bend + 0.8 * lower
    shoulder, elbow = shoulder + 0.08 * turn, elbow + 0.08 * bend
    dx, dy = _miss(xp, shoulder, elbow, x, y)
    return (shoulder, elbow, turn, bend, x, y), xp.exp(-1.5 * xp.sqrt(dx**2 + dy**2))


ARM = Task(
    begin=lambda xp, a, b, c, d: (a, 1.5 + b, 0 * a, 0 * a, 0.5 + c, 1.3 * d),
    observe=lambda xp, shoulder, elbow, turn, bend, x, y: [
        *(xp.cos(shoulder), xp.sin(shoulder), xp.cos(elbow), xp.sin(elbow), turn / 2, bend / 2),
        *_miss(xp, shoulder, elbow, x, y),
    ],
    advance=_reach,
    draws=4,
    inputs=8,
    actions=2,
)


def _reverse(xp: Any, state: State, steer: Array, bump: Array) -> tuple[State, Array]:
    """Backing onto a line. A hitch that is left to itself folds, and then can't be undone."""
    offset, heading, hitch = state
    hitch = hitch + 0.3 * (0.7 * xp.sin(hitch) - 0.6 * steer + 0.1 * bump)
    heading = heading - 0.3 * 0.7 * xp.sin(hitch)
    offset = offset - 0.3 * xp.cos(hitch) * xp.sin(heading)
    return (offset, heading, hitch), 1 / (1 + offset**2 + 2 * (1 - xp.cos(heading)) + hitch**2)


TRAILER = Task(
    begin=lambda xp, a, b, c: (3 * a, b, 0.3 * c),
    observe=lambda xp, offset, heading, hitch: [
        *(offset / 2, xp.sin(heading), xp.cos(heading), xp.sin(hitch)),
    ],
    advance=_reverse,
    draws=3,
    inputs=4,
    actions=1,
)
