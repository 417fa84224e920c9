"""The command among other processes: its standard streams may fail, and it may be told to stop."""

import io
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import IO, Any, cast

from epicalib.cli.console import tell

_ECHO_SECONDS = 2.0  # `timeout` and schedulers signal both a process and its group


class _Forgiving:
    """A stream that notes its first failure and then discards, so that the work goes on."""

    def __init__(self, stream: IO[str] | None) -> None:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="replace")
        # None is a stream that was closed at the start. No result file may get its descriptor.
        self._stream = stream or open(os.devnull, "w", encoding="utf-8")  # noqa: PTH123, SIM115
        self.failure: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with self._forgiving():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._forgiving():
            self._stream.flush()

    @contextmanager
    def _forgiving(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.failure = self.failure or error
            # Python flushes once more as it exits.
            with suppress(OSError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
                os.dup2(nowhere.fileno(), self._stream.fileno())


@contextmanager
def forgiving_streams() -> Iterator[None]:
    """Output that was lost turns a success into exit code 1. Lost messages change nothing."""
    out, err = _Forgiving(sys.stdout), _Forgiving(sys.stderr)
    with redirect_stdout(cast(IO[str], out)), redirect_stderr(cast(IO[str], err)):
        try:
            yield
        except SystemExit as end:
            out.flush()
            if out.failure and not isinstance(out.failure, BrokenPipeError):  # as after `| head`
                tell(
                    f"standard output: cannot be written ({out.failure.strerror}). Everything "
                    "else was done. Send the output elsewhere, and give the command again."
                )
            sys.exit(end.code or int(out.failure is not None))


@contextmanager
def sigterm_as_ctrl_c() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    last = -_ECHO_SECONDS

    def interrupt(*_: object) -> None:
        nonlocal last
        if time.monotonic() - last > _ECHO_SECONDS:  # else it would cut the clearing up short
            last = time.monotonic()
            raise KeyboardInterrupt

    handler = signal.signal(signal.SIGTERM, interrupt)
    try:
        yield
    finally:
        if last < 0:  # else the process is ending, and an echo may be yet to come
            signal.signal(signal.SIGTERM, handler)
