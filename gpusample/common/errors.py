"""The library's own exceptions. Bad arguments are plain `ValueError` or `TypeError`."""


class SamplingError(RuntimeError):
    """Samples would be wrong, or cannot be made: a violated bound, a NaN from a function, a hopeless target."""


class BackendError(RuntimeError):
    """A backend cannot run here. The message gives the cause and the cure."""


class UnsupportedError(TypeError, NotImplementedError):
    """This law or method does not offer what was asked. The message says what to use instead."""


class EmptyRangeError(ValueError):
    """A law has no mass in the range to which it was to be truncated."""


for _public in (SamplingError, BackendError, UnsupportedError):
    _public.__module__ = "gpusample"  # as tracebacks and pickles then name it
