"""The library's own exceptions. Bad arguments are plain `ValueError` or `TypeError`."""


class SamplingError(RuntimeError):
    """Samples would be wrong, or cannot be made: a violated bound, a NaN from a function, a hopeless target.

    Example:
        >>> rng.sample(gs.Rejection("2*x", (0, 1), bound=1), 1000)
        Traceback (most recent call last):
        gpusample.SamplingError: ...
    """


class BackendError(RuntimeError):
    """A backend cannot run here. The message gives the cause and the cure.

    Example:
        >>> gs.Generator(backend="cuda")  # doctest: +SKIP
        Traceback (most recent call last):
        gpusample.BackendError: CuPy is not installed. ...
    """


class UnsupportedError(TypeError, NotImplementedError):
    """This distribution or method does not offer what was asked. The message says what to use instead.

    Example:
        >>> gs.Isotropic().cdf(0.5)
        Traceback (most recent call last):
        gpusample.UnsupportedError: ...
    """


class CompileError(UnsupportedError):
    """A function uses Python that cannot be compiled. The message gives the file, the line and the cure.

    Example:
        >>> def writes(random, array):
        ...     array[0] = 1
        >>> rng.simulate(writes, 10, np.zeros(1))
        Traceback (most recent call last):
        gpusample.CompileError: ...
    """


class HistoryError(SamplingError):
    """A fault in one history, at `line` of its source. `rng.replay(f, error, ...)` runs that history again.

    `id` is the particle's, `index` its row in the call, and `count` the number of draws that it had made before.

    Example:
        >>> def fails(random):
        ...     assert random.id != 7
        >>> try:
        ...     rng.simulate(fails, np.arange(10))
        ... except gs.HistoryError as error:
        ...     print(error.id)
        7
    """

    seed: int | None = None  # these three are those of the call
    path: tuple[int, ...] = ()
    dtype = "float64"

    def __init__(self, message: str, line: int, index: int) -> None:
        super().__init__(message, line, index)
        self.line, self.index, self.id, self.count = line, index, index, 0

    def __str__(self) -> str:
        start = f"{self.args[0]}\nThe particle has the id {self.id}. To see why, call"
        if self.seed is None:  # release 0.2 did not keep the call
            return f"{start} rng.replay(f, {self.id}, ...)."
        rng = f"gs.Generator({self.seed})" + "".join(f".spawn({child + 1})[{child}]" for child in self.path)
        options = f"index={self.index}, count={self.count}" + f", dtype={self.dtype!r}" * (self.dtype != "float64")
        return f"{start} {rng}.replay(f, {self.id}, ..., {options}) with f's other arguments."


class EmptyRangeError(ValueError):
    """A law has no mass in the range to which it was to be truncated."""


for _public in (SamplingError, BackendError, UnsupportedError, CompileError, HistoryError):
    _public.__module__ = "gpusample"  # as tracebacks and pickles then name it


class DtypeError(ValueError, TypeError):
    """Samples cannot have this dtype. Code written for NumPy expects a `TypeError`."""
