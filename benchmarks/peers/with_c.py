import ctypes
import platform
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.peers import Region

CANDIDATES = 160_000


def prepare(region: Region):
    """No optimizer: the kernel alone, on candidates around the optimum."""
    flags = ["-O3", "-march=native", "-fopenmp-simd", "-ffp-contract=fast", "-shared", "-fPIC"]
    flags += ["-mprefer-vector-width=512"] * (platform.machine() == "x86_64")
    with tempfile.TemporaryDirectory() as folder:
        built = Path(folder, "kernel.so")
        subprocess.run(
            ["cc", *flags, Path(__file__).with_name("kernel.c"), "-o", built], check=True
        )
        kernel = ctypes.CDLL(str(built)).losses
    beta, gamma = np.random.default_rng(1).uniform(0.019, 0.021, (2, CANDIDATES))
    start, days, out = np.array(region.start), region.daily(), np.empty(CANDIDATES)

    def run():
        kernel(
            ctypes.c_long(CANDIDATES),
            beta.ctypes,
            gamma.ctypes,
            ctypes.c_double(region.population),
            start.ctypes,
            ctypes.c_long(len(days[0])),
            *(column.ctypes for column in days),
            out.ctypes,
        )
        return CANDIDATES, out.min()

    return run
