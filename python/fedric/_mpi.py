"""Moves the engine's messages over an mpi4py communicator. Nothing here waits for a peer without a limit."""
import sys
import time
from typing import Any

from ._errors import Error, InputError

# After a failure, MPI may still write to a channel's buffers or deliver to its communicator, so it is kept for good.
unclosed: set["Channel"] = set()


class Channel:
    def __init__(self, comm: Any) -> None:
        from mpi4py import MPI
        self.mpi, self.comm, self.rank, self.size = MPI, comm, comm.Get_rank(), comm.Get_size()
        self.sends: list[tuple[Any, bytes]] = []
        self.receives: list[tuple[Any, int, bytearray]] = []
        unclosed.add(self)

    def busy(self) -> bool:
        return bool(self.sends or self.receives)

    def send(self, to: int, message: bytes) -> None:
        self.sends.append((self.comm.Isend([message, self.mpi.BYTE], to), message))

    def receive(self) -> tuple[int, bytearray] | None:
        """The first whole message that none from the same rank is ahead of."""
        self.sends = [send for send in self.sends if not send[0].Test()]
        status = self.mpi.Status()
        while (found := self.comm.Improbe(status=status)) is not None:
            room = bytearray(status.Get_count(self.mpi.BYTE))
            self.receives.append((found.Irecv([room, self.mpi.BYTE]), status.Get_source(), room))
        behind = set()
        for place, (request, source, room) in enumerate(self.receives):
            if source not in behind and request.Test():
                del self.receives[place]
                return source, room
            behind.add(source)
        return None

    def close(self) -> None:
        if not self.busy():
            self.comm.Free()
            unclosed.discard(self)


def duplicate(comm: Any, channels: list[Channel], timeout: float) -> Channel:
    """On a communicator of its own, so that no message of the caller's is taken for one of the job's."""
    if not comm or comm.Is_inter():
        raise InputError("comm must be an intracommunicator of which this rank is a member")
    own, request = comm.Idup()
    start = time.monotonic()
    while not request.Test():
        if (waited := time.monotonic() - start) > timeout:
            raise Error(f"timed out: not every rank has made the call after {timeout:g} s (see timeout=)")
        time.sleep(min(waited / 50, 0.004))
    channels.append(Channel(own))
    return channels[-1]


def world(rank: int, size: int) -> Channel:
    """For the command under a launcher, which says that this is task `rank` of `size`, or of 0 if it does not know."""
    try:
        from mpi4py import MPI
    except ImportError as error:
        raise Error(f"under a launcher, this fedric needs mpi4py ({error}); pip install mpi4py, or pass --alone")
    channel = Channel(MPI.COMM_WORLD)
    if channel.rank != rank or size not in (0, channel.size):
        raise Error(f"the launcher says that this is task {rank}, but mpi4py makes it rank {channel.rank} of "
                    f"{channel.size}; use the mpirun of mpi4py's MPI, or pass --alone")
    return channel


def abort(status: int) -> None:
    """Open MPI ends the job when one rank exits. Other launchers need telling."""
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi is not None and mpi.get_vendor()[0] != "Open MPI":
        time.sleep(0.5)
        mpi.COMM_WORLD.Abort(status)
