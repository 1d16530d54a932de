"""CuPy: finding it, a driver and a device, or saying which is missing; and launching CUDA C."""

import functools
import operator
from typing import Any

from simopt._core.errors import BackendError

INSTALL = 'in a clone of simopt, run pip install ".[cuda13]" (".[cuda12]" for a CUDA 12 driver)'
_OLD_DRIVER, _NO_DEVICE = 35, 100  # cudaErrorInsufficientDriver, cudaErrorNoDevice
THREADS = 128  # in a block
_ARRAYS_ALIVE = 64  # at once in a simulator's call, by a generous guess
# NumPy works through so many in the time of a launch. Most of a simulator's arrays are much
# narrower than its widest array of parameters or draws. Both were fitted on an H100.
_NUMBERS_A_LAUNCH, _WIDEST_OVER_USUAL = 2**14, 64


def require_cupy() -> Any:
    """CuPy, once it is known to have a device."""
    try:
        import cupy
    except ImportError as error:
        cause = "is not installed" if error.name == "cupy" else f"won't import ({error})"
        raise BackendError(f"backend 'cupy' needs CuPy, which {cause}: {INSTALL}") from error
    runtime = cupy.cuda.runtime
    try:
        count = runtime.getDeviceCount()
    except runtime.CUDARuntimeError as error:
        if error.status != _NO_DEVICE:
            raise BackendError(_driver_advice(runtime, error)) from error
        count = 0
    if count == 0:
        raise BackendError(
            "backend 'cupy' found the NVIDIA driver but no device: check nvidia-smi and "
            "CUDA_VISIBLE_DEVICES, and start a container with --gpus all"
        )
    return cupy


def _driver_advice(runtime: Any, error: Any) -> str:
    if error.status != _OLD_DRIVER:
        return f"backend 'cupy' can't start the NVIDIA driver ({error}): check nvidia-smi"
    version = runtime.driverGetVersion()
    if version == 0:
        return (
            "backend 'cupy' found CuPy but no NVIDIA driver: install one, on a machine with a GPU"
        )
    return (
        f"backend 'cupy' found an NVIDIA driver for CUDA {version // 1000}, too old for this CuPy: "
        f"update the driver, or replace CuPy with cupy-cuda{version // 1000}x"
    )


def find_device(device: Any) -> Any:
    """A `cupy.cuda.Device`, from one, a number, "cuda:1", or None for the current one."""
    cupy = require_cupy()
    if device is None or (isinstance(device, str) and device == "cuda"):
        return cupy.cuda.Device()
    number = str(getattr(device, "id", device)).removeprefix("cuda:")
    count = cupy.cuda.runtime.getDeviceCount()
    if not number.isdecimal() or int(number) >= count:
        raise ValueError(f"device must be a GPU's number, from 0 to {count - 1}, not {device!r}")
    return cupy.cuda.Device(int(number))


@functools.cache
def check_compiler(number: int) -> None:
    """CuPy compiles each of its operations for this GPU, so say at once if it can't."""
    import cupy

    try:
        version, oldest = cupy.cuda.nvrtc.getVersion()[0], min(cupy.cuda.nvrtc.getSupportedArchs())
    except Exception as error:
        raise BackendError(
            f"backend 'cupy' needs NVRTC, CUDA's compiler, which won't load ({_gist(error)}): "
            f"{INSTALL}"
        ) from error
    with cupy.cuda.Device(number) as device:
        if (capability := int(device.compute_capability)) < oldest:
            advice = 'make an environment with pip install ".[cuda12]"'
            raise BackendError(
                f"GPU {number} has compute capability {capability / 10}, and CUDA {version} needs "
                f"{oldest / 10}: {advice if version > 12 else 'use a newer GPU, or the CPU'}"
            )
        try:
            cupy.arange(2) + 1
        except Exception as error:
            raise BackendError(
                f"CuPy can't compile for GPU {number} ({_gist(error)}): {INSTALL}"
            ) from error


def _gist(error: Exception) -> str:
    return str(error).strip().partition("\n")[0][:300]


def elements_that_fit(device: Any, item_bytes: int) -> int:
    """The size of an array of which a call can hold many. Asking doesn't wait for the device."""
    import cupy

    with device:
        free = cupy.cuda.runtime.memGetInfo()[0] + cupy.get_default_memory_pool().free_bytes()
    # A power of two, so that small changes in free memory don't change the order of any sum.
    return 1 << max(14, (operator.index(free) // (_ARRAYS_ALIVE * item_bytes)).bit_length() - 1)


def gainful_rows(widest: int) -> int:
    """About how many a batched simulator needs before NumPy takes as long as CuPy's launches."""
    return min(_NUMBERS_A_LAUNCH, _NUMBERS_A_LAUNCH * _WIDEST_OVER_USUAL // widest)


@functools.cache
def raw_kernel(source: str, name: str, *options: str) -> Any:
    import cupy

    return cupy.RawKernel(source, name, options)


def launch(source: str, name: str, threads: int, arguments: tuple[Any, ...]) -> None:
    if threads:
        raw_kernel(source, name)((-(-threads // THREADS),), (THREADS,), arguments)
