#!/bin/bash
# Trains on node-local shards under Slurm, with one rank a node. Submit it as
#
#   sbatch --nodes=4 --cpus-per-task=16 fedric.sbatch '/scratch/{host}/rows.h5' --formula 'y ~ .' -o model.h5
#
# The arguments are those of "fedric train". Each node reads the path with its own name for {host}, and the
# first node writes the model. If the job is requeued, each site resumes from the checkpoint on its own disk;
# use --nodelist to be given the nodes that hold the shards.
#
# From the environment:
#   FEDRIC             the program, at the same path on every node (default: fedric, on PATH)
#   FEDRIC_CHECKPOINT  a node-local folder that outlives the job (default: in /var/tmp, by the job's number)
#   FEDRIC_LAUNCHER    mpirun (the default), or srun if Slurm has PMIx
#
#SBATCH --job-name=fedric
#SBATCH --ntasks-per-node=1
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

: "${SLURM_JOB_ID:?submit this script with sbatch}"
checkpoint=${FEDRIC_CHECKPOINT:-/var/tmp/fedric-$UID-$SLURM_JOB_ID}
cores=${SLURM_CPUS_PER_TASK:-1}

# A rank uses a thread for each of its cores, so it must not be bound to one.
case ${FEDRIC_LAUNCHER:-mpirun} in
  mpirun) launcher=(mpirun -n "${SLURM_NTASKS:-$SLURM_JOB_NUM_NODES}" --map-by node --bind-to none) ;;
  srun) launcher=(srun --mpi=pmix --cpus-per-task="$cores" --kill-on-bad-exit) ;;
  *)
    echo "fedric.sbatch: FEDRIC_LAUNCHER must be mpirun or srun" >&2
    exit 2
    ;;
esac

"${launcher[@]}" "${FEDRIC:-fedric}" train "$@" --checkpoint "$checkpoint" --threads "$cores"

# A checkpoint holds its site's unmasked state, so none is left in the default place.
if [[ -z ${FEDRIC_CHECKPOINT-} ]]; then
  srun --ntasks="$SLURM_JOB_NUM_NODES" --ntasks-per-node=1 rm -rf -- "$checkpoint"
fi
