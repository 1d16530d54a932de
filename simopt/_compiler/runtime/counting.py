"""The functions of `math` on whole numbers."""

import math
from typing import Any

from simopt._compiler.runtime.arithmetic import require_whole
from simopt._compiler.runtime.primitives import quotient
from simopt._compiler.runtime.stand_ins import replaces, replaces_starred


def _whole(number: Any) -> int:
    require_whole(number)
    return int(number)


def _count(number: Any) -> int:
    if _whole(number) < 0:
        raise ValueError("the number must not be negative")
    return int(number)


@replaces(math.factorial)
def factorial(n: int) -> int:
    return math.prod(range(2, _count(n) + 1))


@replaces(math.perm)
def perm(n: int, k: Any = None) -> int:
    n, k = _count(n), _count(n if k is None else k)
    return 0 if k > n else math.prod(range(n - k + 1, n + 1))


@replaces(math.comb)
def comb(n: int, k: int) -> int:
    """Dividing first keeps each step within the size of the result."""
    n, k = _count(n), _count(k)
    ways = 1 if k <= n else 0
    for chosen in range(1, min(k, n - k) + 1):
        common = _gcd_of_two(ways, chosen)
        ways = ways // common * ((n - chosen + 1) // (chosen // common))
    return ways


def _gcd_of_two(a: int, b: int) -> int:
    while b:
        a, b = b, a % b
    return abs(a)


@replaces(math.gcd)
def gcd(a: int = 0, b: int = 0, *more: int) -> int:
    found = _gcd_of_two(_whole(a), _whole(b))
    return gcd_of([found, *more]) if len(more) else found


@replaces_starred(math.gcd)
def gcd_of(numbers: Any) -> int:
    found = 0
    for number in numbers:
        found = _gcd_of_two(found, _whole(number))
    return found


@replaces(math.lcm)
def lcm(*numbers: int) -> int:
    return lcm_of(numbers)


@replaces_starred(math.lcm)
def lcm_of(numbers: Any) -> int:
    found = 1
    for number in numbers:
        size = abs(_whole(number))
        found = found // _gcd_of_two(found, size) * size if size else 0
    return found


@replaces(math.isqrt)
def isqrt(n: int) -> int:
    """A float's root may be one too large, but never too small."""
    n = _count(n)
    root = int(math.sqrt(n))
    return root - 1 if root and root > quotient(n, root) else root
