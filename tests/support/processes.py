"""The ranks of a job that a test started."""
import subprocess
import time
from contextlib import suppress
from pathlib import Path

OPEN_MPI = "Open MPI" in subprocess.run(["mpirun", "--version"], capture_output=True, text=True).stdout
LAUNCHER = ["mpirun", "--oversubscribe"] if OPEN_MPI else ["mpirun"]


def ranks_of(launcher):
    """The process ids of the launcher's descendants that are ranks, by rank. One that is in an exec is missed."""
    found, parents = {}, [launcher.pid]
    while parents:
        pid = parents.pop()
        with suppress(FileNotFoundError, PermissionError, ProcessLookupError):  # only root may look at a dying process
            ranks = [entry for entry in Path(f"/proc/{pid}/environ").read_bytes().split(b"\0")
                     if entry.startswith((b"OMPI_COMM_WORLD_RANK=", b"PMI_RANK="))]
            if ranks:
                found[int(ranks[0].split(b"=")[1])] = pid
                continue
            for task in Path(f"/proc/{pid}/task").iterdir():
                parents += map(int, (task / "children").read_text().split())
    return found


def killed_at_rename(suffix, once_done):
    """An environment in which a process gets SIGKILL as it renames a file to a name with this suffix."""
    Path("killer.c").write_text(f"""
        #include <fcntl.h>
        #include <signal.h>
        #include <stdio.h>
        #include <string.h>
        int rename(const char *from, const char *to) {{
          const char *end = strrchr(to, '.');
          const int dies = end && strcmp(end, "{suffix}") == 0;
          const int status = dies && !{int(once_done)} ? -1 : renameat(AT_FDCWD, from, AT_FDCWD, to);
          return dies ? raise(SIGKILL) : status;
        }}""")
    subprocess.run(["cc", "-shared", "-fPIC", "killer.c", "-o", "killer.so"], check=True)
    return {"LD_PRELOAD": str(Path("killer.so").resolve())}


def cpu_seconds(pid):
    fields = Path(f"/proc/{pid}/stat").read_text().rsplit(")", 1)[1].split()
    return (int(fields[11]) + int(fields[12])) / 100


def wait_until(condition, seconds=60):
    """Returns the first true value of `condition`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.002)
    return value
