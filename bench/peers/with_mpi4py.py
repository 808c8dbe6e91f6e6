"""Usage: mpirun -n K with_mpi4py.py OUTPUT RIDGE SHARD...   Streams XᵀX on each rank, and sums by Allreduce."""
import sys

import h5py
import numpy as np
from mpi4py import MPI

output, ridge, *shards = sys.argv[1:]
world = MPI.COMM_WORLD
with h5py.File(shards[world.rank]) as file:
    rows, n = file["X"].shape
    step = max(4096, 2 ** 18 // n)
    total = np.zeros((n + 1, n + 2))  # [1 X]ᵀ[1 X y]
    block, ones_and_y = np.empty((step, n)), np.ones((2, step))
    x_rows, y_rows = file["X"], file["y"]
    for at in range(0, rows, step):
        count = min(step, rows - at)
        x_rows.read_direct(block, np.s_[at:at + count], np.s_[:count])
        ones_and_y[1, :count] = y_rows[at:at + count]
        x, sides = block[:count], ones_and_y[:, :count]
        total[1:, 1:-1] += x.T @ x
        total[1:, [0, -1]] += (sides @ x).T
        total[0, [0, -1]] += sides.sum(axis=1)
world.Allreduce(MPI.IN_PLACE, total)
if world.rank == 0:
    total[0, 1:-1] = total[1:, 0]
    np.savetxt(output, np.linalg.solve(total[:, :-1] + np.diag([0] + [float(ridge)] * n), total[:, -1]))
