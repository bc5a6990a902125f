"""Runs a compiler so that neither it nor its own children outlive this process, however that ends."""

import contextlib
import os
import signal
from pathlib import Path

# Nothing is ever written to the shell's input, so `read` returns only when this process has gone.
_WATCHING = (
    'exec 3<&0; (read _ <&3; kill -9 0) 2>&- & "$@" </dev/null 3<&-; status=$?; kill $!; wait $! 2>&-; exit $status'
)
_SHELL = "/bin/sh"


def run_bound(command: list[str], folder: Path, seconds: float) -> tuple[int, str]:
    """Its status and its messages. Its temporary files go to `folder`."""
    import subprocess

    is_watched = os.path.exists(_SHELL)
    reading, writing = os.pipe()
    with open(reading, "rb") as lifeline, open(writing, "wb"):
        process = subprocess.Popen(
            [_SHELL, "-c", _WATCHING, "sh", *command] if is_watched else command,
            stdin=lifeline,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            env=os.environ | {"TMPDIR": str(folder)},
            start_new_session=True,
        )
        try:
            _, messages = process.communicate(timeout=seconds)
        except BaseException:
            with contextlib.suppress(OSError):
                os.killpg(process.pid, signal.SIGKILL) if is_watched else process.kill()
            process.wait()
            raise
    return process.returncode, messages.decode(errors="replace")
