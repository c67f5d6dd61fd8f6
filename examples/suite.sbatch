#!/bin/bash
# Runs the lapdes suite on 1, 2, 4, ... ranks, up to the size of this job:
#
#   sbatch examples/suite.sbatch
#   sbatch --nodes 8 --ntasks-per-node 64 examples/suite.sbatch --size paper
#
# Options before the script's name overrule the lines below. What follows it goes to `lapdes suite`.
# If the job reaches its wall time, submit it again: it runs only what is missing.

#SBATCH --job-name=lapdes
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=16
#SBATCH --time=01:00:00
# Other jobs on the same nodes would be part of every rate.
#SBATCH --exclusive
# All the memory of each node. A point that does not fit is recorded as skipped.
#SBATCH --mem=0

set -euo pipefail

# Load the MPI that lapdes was built with here, as in: module load openmpi
# lapdes must be built with `--features mpi`, and be on the path of every node.

# Only rank 0 reads and writes this file.
results=${LAPDES_RESULTS:-results.jsonl}

# --mpi: pmix for Open MPI, and usually pmi2 for MPICH. `srun --mpi=list` shows what your site has.
# --kill-on-bad-exit: if a rank dies, end the others at once.
# --distribution=block: a run on fewer ranks takes the first ones, which then fill one node before the next.
srun --mpi="${SLURM_MPI_TYPE:-pmix}" --kill-on-bad-exit --distribution=block \
  lapdes suite --out "$results" --resume "$@"

lapdes report "$results" --out "${results%.jsonl}.html"
