"""Points CuPy's runtime and driver calls at the virtual GPU. Call `install` before importing CuPy.

CuPy's Cython modules reach CUDA through the function tables (`__pyx_capi__`) of two modules. Their entries
are swapped for callbacks. Device memory is host memory, work is done as it is queued, and NVRTC is the real one.
"""

import ctypes
import importlib.util
import itertools
import os
import re
import sys
import threading
import time
from collections import Counter, deque
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from tests.virtual_gpu.module import ExecutorError, Module, c_compiler, machine

# Device 0 is small, which keeps most tests quick. Device 1 has as many multiprocessors as an A100.
DEVICES, MULTIPROCESSORS, CAPABILITY = 2, (4, 108), (7, 5)
# By cudaDeviceAttr: block and grid limits, shared memory, warp size, threads on a multiprocessor, capability.
_ATTRIBUTES = {1: 1024, 2: 1024, 3: 1024, 4: 64, 5: 2**31 - 1, 6: 65535, 7: 65535, 8: 49152, 10: 32}
_ATTRIBUTES |= {39: 1024, 75: CAPABILITY[0], 76: CAPABILITY[1], 97: 65536}
_C_TYPES = {"PyObject *": ctypes.py_object, "int": ctypes.c_int, "unsigned int": ctypes.c_uint, "float": ctypes.c_float}
_C_TYPES |= {"size_t": ctypes.c_size_t, "intptr_t": ctypes.c_ssize_t}
_NOTHING_TO_DO = (
    "_ensure_context deviceSynchronize streamSynchronize streamDestroy streamWaitEvent eventSynchronize eventDestroy "
    "moduleUnload funcSetAttribute streamIsCapturing pointerGetMemoryType streamQuery deviceCanAccessPeer"
)
_MAKE_A_HANDLE = "streamCreate streamCreateWithFlags streamCreateWithPriority eventCreate eventCreateWithFlags"

errors = []  # a callback cannot raise, so its errors wait here
calls = Counter()  # how often each CUDA function was called
log = deque(maxlen=200)  # the latest of those calls, in order
copied = Counter()  # bytes, by whether they went between the host and a device
last_launch = {}
grids = deque(maxlen=200)  # the name and the number of blocks of the latest launches
_backlogs = {}  # for each stream that is `behind`, its events
_NOT_READY, _DEVICE_TO_DEVICE = 600, 3


@contextmanager
def behind(stream):
    """Within this, the stream reaches none of its events, as if a long kernel ran before them."""
    _backlogs[stream.ptr] = set()
    try:
        yield
    finally:
        del _backlogs[stream.ptr]


def raise_errors():
    """Raise the first error met since the last call."""
    found, errors[:] = errors[:], []
    if found:
        raise found[0]


def obstacle():
    """Why the virtual GPU cannot run here, or None."""
    if sys.platform != "linux":
        return "CuPy has no wheel for this system"
    if not importlib.util.find_spec("cupy_backends"):
        return "CuPy is not installed"
    return None if c_compiler() else "there is no C compiler"


class _Cuda:
    """The calls that do something, under CuPy's names for them."""

    def __init__(self):
        self._objects, self._numbers, self._memory, self._local = {}, itertools.count(16), {}, threading.local()
        self._machine = machine()

    def _handle(self, item=None):
        self._objects[number := next(self._numbers)] = item
        return number

    def getDevice(self):
        return getattr(self._local, "device", 0)

    ctxGetDevice = getDevice

    def setDevice(self, device):
        self._local.device = device

    def deviceGetAttribute(self, attribute, device):
        return MULTIPROCESSORS[device] if attribute == 16 else _ATTRIBUTES.get(attribute, 0)

    def malloc(self, size):
        memory = (ctypes.c_char * (size + 1024))()  # the rest is a gap that belongs to no region
        ctypes.memset(memory, 0xA5, len(memory))
        address = -(-ctypes.addressof(memory) // 512) * 512
        self._memory[address] = memory, self.getDevice()
        self._machine.add_region(address, size, self.getDevice())
        return address

    def free(self, address):
        self._machine.remove_region(address)
        del self._memory[address]

    def pointerGetAttributes(self, address):
        from cupy_backends.cuda.api import runtime

        device = self._memory[max(start for start in self._memory if start <= address)][1]
        return runtime.PointerAttributes(device, address, 0, runtime.memoryTypeDevice)

    def hostAlloc(self, size, flags):
        return self.malloc(size)

    freeHost = free

    def memcpy(self, target, source, size, kind=None, *_):
        copied[kind != _DEVICE_TO_DEVICE] += size
        ctypes.memmove(target, source, size)

    memcpyAsync = memcpy

    def memset(self, target, value, size, *_):
        ctypes.memset(target, value, size)

    memsetAsync = memset

    def eventRecord(self, event, stream):
        self._objects[event] = time.perf_counter()
        if stream in _backlogs:
            _backlogs[stream].add(event)

    def eventQuery(self, event):
        return _NOT_READY * any(event in backlog for backlog in _backlogs.values())

    def eventElapsedTime(self, start, end):
        return 1e3 * (self._objects[end] - self._objects[start])

    def moduleLoadData(self, image):
        return self._handle((Module(bytes(image).rstrip(b"\0").decode()), self.getDevice()))

    def moduleGetFunction(self, module, name):
        return self._handle((*self._objects[module], name))

    def launchKernel(self, function, gx, gy, gz, bx, by, bz, shared, stream, arguments, extra):
        module, device, name = self._objects[function]
        if device != self.getDevice():
            raise ExecutorError(f"{name} was loaded on device {device} but launched on device {self.getDevice()}")
        votes = module.launch(name, (gx, gy, gz), (bx, by, bz), shared, arguments, device)
        grids.append((name, gx))
        last_launch.update(name=name, grid=gx, stream=stream, votes=votes)

    def table(self):
        properties = {"name": b"virtual GPU", "major": CAPABILITY[0], "minor": CAPABILITY[1], "warpSize": 32}
        constants = {
            "getDeviceCount": DEVICES,
            "driverGetVersion": 13000,
            "runtimeGetVersion": 13000,
            "ctxGetCurrent": 1,
        }
        constants |= {"memGetInfo": (8 << 30, 8 << 30), "getDeviceProperties": properties}
        return (
            {name: getattr(self, name) for name in dir(self) if name[0] != "_"}
            | {name: lambda *_, value=value: value for name, value in constants.items()}
            | dict.fromkeys(_NOTHING_TO_DO.split(), lambda *_: 0)
            | dict.fromkeys(_MAKE_A_HANDLE.split(), lambda *_: self._handle())
            | {"funcGetAttribute": lambda attribute, function: 1024 * (attribute == 0)}
        )


def _replace(module, name, function):
    api = ctypes.pythonapi
    api.PyCapsule_GetName.restype, api.PyCapsule_GetName.argtypes = ctypes.c_char_p, [ctypes.py_object]
    api.PyCapsule_New.restype, api.PyCapsule_New.argtypes = (
        ctypes.py_object,
        [ctypes.c_void_p, ctypes.c_char_p, ctypes.c_void_p],
    )
    signature = api.PyCapsule_GetName(module.__pyx_capi__[name])
    result, parameters = re.match(r"(.*?) ?\((.*)\)", signature.decode()).groups()
    types = [_C_TYPES[text] for text in parameters.split(", ") if text != "void" and "__pyx_" not in text]

    # It also runs while the interpreter exits, when globals are gone, so it binds what it needs.
    def callback(*arguments, calls=calls, log=log, errors=errors, failure=BaseException):
        calls[name] += 1
        log.append(name)
        try:
            return function(*arguments) or 0  # ctypes miscounts references if a callback returns None
        except failure as error:
            errors.append(error)
            return 0

    pointer = ctypes.PYFUNCTYPE(ctypes.py_object if "__pyx_obj" in result else _C_TYPES[result], *types)(callback)
    api.Py_IncRef(ctypes.py_object((pointer, signature)))
    module.__pyx_capi__[name] = api.PyCapsule_New(ctypes.cast(pointer, ctypes.c_void_p), signature, None)
    setattr(module, name, lambda *arguments: callback(*arguments))


class _Linker:
    """CuPy hands PTX to the driver's linker. Keep the text."""

    def add_ptr_data(self, data, name):
        self.data = data

    def complete(self):
        return self.data


def _refuse(*_, **__):
    raise ExecutorError("CuPy's precompiled routines cannot run on the virtual GPU")


def _argsort(dtype, order, data, keys, shape):
    """Thrust's stable sort, of one row."""
    (count,) = shape
    values = np.frombuffer(ctypes.string_at(data, count * np.dtype(dtype).itemsize), dtype)
    ctypes.memmove(order, np.argsort(values, kind="stable").astype(np.int64).tobytes(), 8 * count)


def install():
    built = Path(__file__).parents[2] / "build" / "cupy"
    os.environ.update(CUPY_COMPILE_WITH_PTX="1", CUPY_ACCELERATORS="", CUPY_CACHE_DIR=str(built))
    from cupy_backends.cuda.api import driver, runtime

    table = _Cuda().table()
    for module in (runtime, driver):
        for name in table.keys() & module.__pyx_capi__.keys():
            _replace(module, name, table[name])

    import cupy
    from cupy.cuda import function, thrust

    function.LinkState = _Linker
    cupy.cuda.set_allocator(None)  # a pool would hide an overrun in its padding
    for module in (cupy.random, thrust):
        for name, value in list(vars(module).items()):
            if callable(value) and name[0] != "_":
                setattr(module, name, _refuse)
    thrust.argsort = _argsort
