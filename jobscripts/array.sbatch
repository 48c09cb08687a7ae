#!/usr/bin/env bash
# One share of the input's tau values and states. Arguments: INPUT.toml OUT.h5 PARTS, and options of floqhpc run.
#SBATCH --job-name=floqhpc-array
#SBATCH --ntasks=8
#SBATCH --mem-per-cpu=1G
#SBATCH --time=4:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append
export FLOQHPC_JOBSCRIPTS=${FLOQHPC_JOBSCRIPTS:-$SLURM_SUBMIT_DIR/jobscripts}
source "$FLOQHPC_JOBSCRIPTS/common.sh" || exit 2

run_and_requeue "$1" -o "$2.parts/$SLURM_ARRAY_TASK_ID.h5" --part "$SLURM_ARRAY_TASK_ID/$3" "${@:4}"
