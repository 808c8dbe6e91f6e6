"""A clock that a test moves forward, so that a time-out does not depend on the speed of the machine."""
import ctypes
import mmap
import subprocess
from pathlib import Path

from processes import wait_until

SOURCE = Path(__file__).with_name("clock.c")
# No job lasts this long by the real clock.
TIMEOUT = 1000


class Shared(ctypes.Structure):
    """The layout of `struct shared` in clock.c."""
    _fields_ = [("seconds_ahead", ctypes.c_int64), ("idle_looks", ctypes.c_int64 * 8)]


class Clock:
    """The clock of every rank that has `env`. Give the job `--timeout TIMEOUT`."""

    def __init__(self, folder):
        shared, library = folder / "shared", folder / "clock.so"
        shared.write_bytes(bytes(Shared()))
        with open(shared, "r+b") as file:
            self.shared = Shared.from_buffer(mmap.mmap(file.fileno(), 0))
        subprocess.run(["cc", "-shared", "-fPIC", "-D_GNU_SOURCE", f'-DSHARED="{shared}"', SOURCE, "-o", library],
                       check=True)
        self.env = {"LD_PRELOAD": str(library)}

    def settle(self, job, ranks):
        """Waits until each of these ranks is idle and has looked at the clock, or until the job ends."""
        # The first look that is counted may have begun before this call.
        awaited = {rank: self.shared.idle_looks[rank] + 2 for rank in ranks}
        wait_until(lambda: job.poll() is not None
                   or all(self.shared.idle_looks[rank] >= looks for rank, looks in awaited.items()))

    def step(self, job, ranks):
        """Lets a tenth of the time-out pass, once these ranks have done all that they can."""
        self.settle(job, ranks)
        self.shared.seconds_ahead += TIMEOUT // 10

    def run_out(self, job, ranks, at_each_step=lambda: None):
        """Lets time pass until the job ends, which it must do within two time-outs."""
        for _ in range(20):
            at_each_step()
            self.step(job, ranks)
        assert job.poll() is not None, "the job has outlasted its time-out"
