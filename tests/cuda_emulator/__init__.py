"""An emulated CUDA device, on which real CuPy, numba-cuda, NVRTC and nvJitLink run.

Their PTX is translated to C++ and run on the CPU, one thread at a time. The driver, the CUDA
runtime, cuBLAS and Thrust are stand-ins. It shows wrong results, launches, copies and waits. It
can't show speed or races, and a run on it is no GPU run. The script `run` starts a command on it.
"""

import os


def is_on():
    return "CUDA_EMULATOR_CACHE" in os.environ


def install():
    """Before anything has imported CuPy."""
    from cuda_emulator import cudart, driver, libraries, numba_link

    os.environ.update(
        CUPY_ACCELERATORS="",  # CUB comes as machine code for a GPU
        CUPY_COMPILE_WITH_PTX="1",
        CUPY_NVRTC_USE_PCH="1",
        CUPY_CACHE_DIR=str(driver.CACHE / "cupy"),
        CUDA_CACHE_DISABLE="1",
    )
    driver.connect()
    cudart.install()
    libraries.install()
    numba_link.install()
