"""Translated PTX, built by g++ and kept in a cache that several processes may share."""

import ctypes
import hashlib
import os
import subprocess
from pathlib import Path

from cuda_emulator.ptx.operands import identifier
from cuda_emulator.ptx.translation import translated

_HERE = Path(__file__).parent
_TRANSLATOR = b"".join(file.read_bytes() for file in sorted(_HERE.glob("*.[ph]*")))
# A GPU's integers wrap, and it fuses a product with a sum only where the PTX says so.
_FLAGS = ["-march=native", "-fwrapv", "-fno-strict-aliasing", "-ffp-contract=off", "-w", "-pipe"]
_LONGEST_OPTIMIZED = 400_000  # characters; past that, g++ takes longer than the kernel would


def kernel_address(ptx, name, cache):
    file = cache / f"{hashlib.sha256(_TRANSLATOR + ptx.encode()).hexdigest()}.so"
    if not file.exists():
        source, unfinished = translated(ptx), file.with_suffix(f".{os.getpid()}")
        command = ["g++", f"-O{int(len(source) < _LONGEST_OPTIMIZED)}", *_FLAGS, "-fPIC", "-shared"]
        command += ["-include", _HERE / "thread.h", "-x", "c++", "-", "-nostdlib", "-lm", "-lgcc"]
        subprocess.run([*command, "-o", unfinished], input=source, text=True, check=True)
        unfinished.replace(file)
    launch = ctypes.CDLL(str(file))[f"launch_{identifier(name)}"]
    return ctypes.cast(launch, ctypes.c_void_p).value
