#!/usr/bin/env bash
# A crossing search, or any other input. Arguments: those of floqhpc run.
#SBATCH --job-name=floqhpc-search
#SBATCH --ntasks=32
#SBATCH --mem-per-cpu=1G
#SBATCH --time=2:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append
export FLOQHPC_JOBSCRIPTS=${FLOQHPC_JOBSCRIPTS:-$SLURM_SUBMIT_DIR/jobscripts}
source "$FLOQHPC_JOBSCRIPTS/common.sh" || exit 2

run_and_requeue "$@"
