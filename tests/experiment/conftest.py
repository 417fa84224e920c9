import contextlib
import os
import signal
import subprocess
import sys

import pytest


@pytest.fixture
def start(write, request):
    """Starts a module in a process group of its own, which ends with the test."""
    started = []

    def start(*arguments, module="epicalib", **streams):
        process = subprocess.Popen(
            [sys.executable, "-m", module, *map(str, arguments)],
            env=os.environ | {"PYTHONPATH": str(request.config.rootpath)},
            text=True,
            start_new_session=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            **{"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE} | streams,
        )
        started.append(process)
        return process

    yield start
    for process in started:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
        if process.stderr:
            process.stderr.close()
