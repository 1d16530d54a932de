"""The halts that stand for a limit, which most code has and hardly any replication meets."""

from simopt._compiler.runtime import words

TOO_LARGE = "a kernel's whole numbers end at 2**63; use a float, or take a remainder sooner"
RANGE_TOO_LONG = "a kernel's range ends below 2**49; use itertools.count"
TOO_MANY_ROOTS = "calls are nested too deeply here"
TOO_DEEP = f"a kernel's calls can nest {words.MOST_DEPTH} deep; use a loop"
LIMITS = TOO_LARGE, RANGE_TOO_LONG, TOO_MANY_ROOTS, TOO_DEEP
