"""All that `oracles` and `scenarios` take from simopt beyond its public names.

They ship with it, so this need not be public. Their subclasses of `FiniteSum` may also set
`_term_size`, and override `_gradient_change`.
"""

# Marking a function whose kernel draws as the plain function does.
from simopt._compiler.territory import PLAIN_DRAWS

# Arrays of any backend, and constants that follow them to their device.
from simopt._core.arrays import Array, Resident, namespace, sign, to_host

# Checks of options and of optional packages, with the same messages as ours.
from simopt._core.checks import required, whole_number

# Running CUDA C on CuPy's arrays.
from simopt._core.cuda import launch

# Decoding text as users save it.
from simopt._core.files import encoding_of, tidied

# Compiling a loop for the CPU.
from simopt._core.jit import compiled

# Telling whether a user's function is batched.
from simopt._simulators.forms import Batched

__all__ = [
    "PLAIN_DRAWS",
    "Array",
    "Batched",
    "Resident",
    "compiled",
    "encoding_of",
    "launch",
    "namespace",
    "required",
    "sign",
    "tidied",
    "to_host",
    "whole_number",
]
