"""The library's own exceptions. Bad arguments are plain `ValueError` or `TypeError`."""


class SamplingError(RuntimeError):
    """Samples would be wrong, or cannot be made: a violated bound, a NaN from a function, a hopeless target."""


class BackendError(RuntimeError):
    """A backend cannot run here. The message gives the cause and the cure."""


class UnsupportedError(TypeError, NotImplementedError):
    """This law or method does not offer what was asked. The message says what to use instead."""


class CompileError(UnsupportedError):
    """A function uses Python that cannot be compiled. The message gives the file, the line and the cure."""


class HistoryError(SamplingError):
    """A fault in one history, at `line` of its source. `id` is the particle's, ready for `replay`.

    `index` is the particle's row in the call, and `count` the number of draws that it had made before the call.
    """

    def __init__(self, message: str, line: int, index: int) -> None:
        super().__init__(message, line, index)
        self.line, self.index, self.id, self.count = line, index, index, 0

    def __str__(self) -> str:
        return f"{self.args[0]}\nThe particle has the id {self.id}. To see why, call rng.replay(f, {self.id}, ...)."


class EmptyRangeError(ValueError):
    """A law has no mass in the range to which it was to be truncated."""


for _public in (SamplingError, BackendError, UnsupportedError, CompileError, HistoryError):
    _public.__module__ = "gpusample"  # as tracebacks and pickles then name it


class DtypeError(ValueError, TypeError):
    """Samples cannot have this dtype. Code written for NumPy expects a `TypeError`."""
