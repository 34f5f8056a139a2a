#!/usr/bin/env bash
#SBATCH --job-name=pstdd
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=8
#SBATCH --cpus-per-task=1
#SBATCH --mem=0
#SBATCH --time=02:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
#
# sbatch runscripts/slurm.sh -velocity model.rsf -frequency 3,4,5 -sources shots.txt -receivers line.txt -data data.npy
#
# Load your site's MPI and PETSc modules first. PSTDD_SOLVE names the program if it is not on the PATH.
# SLURM_MPI_TYPE names how that MPI is started, if not by PMIx; "srun --mpi=list" has the choices.
# After a time-out, submit the same command again: finished shots are kept. docs/clusters.md helps to choose the ranks.
set -euo pipefail

export OMP_NUM_THREADS="${SLURM_CPUS_PER_TASK:-1}"
exec srun --mpi="${SLURM_MPI_TYPE:-pmix}" --cpus-per-task="$OMP_NUM_THREADS" --cpu-bind=cores --distribution=block:block --kill-on-bad-exit \
  "${PSTDD_SOLVE:-pstdd-solve}" "$@"
