"""Peak memory against bank size: `python -m tests.benchmarks.bank_memory`."""

import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from tests.support.analysis import noise, write_gwosc
from tests.support.command import GWVIZ

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        strain = write_gwosc(Path(folder, "noise.hdf5"), noise(256, rate=2048))
        bank = Path(folder, "bank.csv")
        for count in 20, 2000:
            bank.write_text("".join(f"{m},{0.8 * m}\n" for m in np.geomspace(10, 60, count)))
            command = [GWVIZ, "analyze", strain, "--bank", bank]
            process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
            _, status, usage = os.wait4(process.pid, 0)
            assert status == 0
            print(f"{count} templates: {usage.ru_maxrss / 1024:.0f} MiB")  # Linux counts in KiB
