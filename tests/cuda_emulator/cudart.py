"""Stand-ins for the calls that CuPy makes to the CUDA runtime."""

import ctypes
import re

from cuda_emulator.driver import library, tally

_MEMORY, _ALIGNMENT = 16 << 30, 512
_UNWRITTEN = 0xCB  # fills new memory, so that reading it unwritten gives no plausible number
_HOST_TO_DEVICE, _DEVICE_TO_HOST = 1, 2
_C_TYPES = {
    "PyObject *": ctypes.py_object,
    "int": ctypes.c_int,
    "intptr_t": ctypes.c_ssize_t,
    "size_t": ctypes.c_size_t,
    "unsigned int": ctypes.c_uint,
}

_libc = ctypes.CDLL(None)
_libc.aligned_alloc.restype = ctypes.c_void_p
_libc.aligned_alloc.argtypes = [ctypes.c_size_t, ctypes.c_size_t]
_libc.free.argtypes = [ctypes.c_void_p]
_libc.free.restype = None
_kept_alive = []


def _allocate(size, *flags):
    address = _libc.aligned_alloc(_ALIGNMENT, -(-size // _ALIGNMENT) * _ALIGNMENT)
    ctypes.memset(address, _UNWRITTEN, min(size, 1 << 24))
    return address


def _copy(target, source, size, direction, *stream):
    tally[
        {_HOST_TO_DEVICE: "uploads", _DEVICE_TO_HOST: "downloads"}.get(direction, "launches")
    ] += 1
    ctypes.memmove(target, source, size)


def _copy_and_wait(*arguments):
    _copy(*arguments)
    _wait()


def _fill(target, byte, size, *stream):
    tally["launches"] += 1
    ctypes.memset(target, byte, size)


def _wait(*stream_or_event):
    tally["waits"] += 1


def _attribute(attribute, device):
    value = ctypes.c_int()
    library.cuDeviceGetAttribute(ctypes.byref(value), attribute, device)
    return value.value


def _set_device(device):
    library.set_device(device)


def _ensure_context():
    library.current_device()


def _returning(value):
    return lambda *arguments: value


_STAND_INS = {
    "getDeviceCount": _returning(2),
    "getDevice": library.current_device,
    "setDevice": _set_device,
    "_ensure_context": _ensure_context,
    "deviceGetAttribute": _attribute,
    "getDeviceProperties": _returning({"name": b"Emulated", "totalGlobalMem": _MEMORY}),
    "deviceCanAccessPeer": _returning(0),
    "driverGetVersion": _returning(13050),
    "runtimeGetVersion": _returning(13020),
    "memGetInfo": _returning((_MEMORY, _MEMORY)),
    "pointerGetMemoryType": _returning(0),
    "malloc": _allocate,
    "hostAlloc": _allocate,
    "free": lambda address: _libc.free(address),
    "freeHost": lambda address: _libc.free(address),
    "memcpy": _copy_and_wait,
    "memcpyAsync": _copy,
    "memset": _fill,
    "memsetAsync": _fill,
    **dict.fromkeys(["deviceSynchronize", "streamSynchronize", "eventSynchronize"], _wait),
    **dict.fromkeys(["streamIsCapturing", "eventQuery"], _returning(0)),
    **dict.fromkeys(["eventCreate", "eventCreateWithFlags"], _returning(1)),
    **dict.fromkeys(
        ["streamCreate", "streamCreateWithFlags", "streamCreateWithPriority"], _returning(0x5000)
    ),
    **dict.fromkeys(
        ["eventRecord", "eventDestroy", "streamWaitEvent", "streamDestroy"], _returning(None)
    ),
}


def install():
    """CuPy's compiled modules take these from Cython's table of exports, as they are imported."""
    from cupy_backends.cuda.api import runtime

    for name, function in _STAND_INS.items():
        setattr(runtime, name, function)
        if name in runtime.__pyx_capi__:
            runtime.__pyx_capi__[name] = _exported(function, runtime.__pyx_capi__[name])


def _exported(function, original):
    """A capsule like `original`, whose name is the C signature."""
    signature = re.search('"(.*)"', repr(original))[1]
    result, parameters = re.fullmatch(r"(.*?) ?\((.*)\)", signature).groups()
    types = [_C_TYPES[each] for each in parameters.split(", ") if each in _C_TYPES]
    if function is not library.current_device:
        function = ctypes.PYFUNCTYPE(_C_TYPES[result], *types)(function)
    name = signature.encode()
    _kept_alive.extend([function, name])
    capsule = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.c_char_p, ctypes.c_void_p)
    return capsule(("PyCapsule_New", ctypes.pythonapi))(
        ctypes.cast(function, ctypes.c_void_p), name, None
    )
