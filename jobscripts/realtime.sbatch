#!/usr/bin/env bash
# The L=28 real-time benchmark on the slepc engine. Arguments go to floqhpc run, such as -log_view.
#SBATCH --job-name=floqhpc-realtime
#SBATCH --ntasks=16
#SBATCH --mem-per-cpu=1G
#SBATCH --time=4:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append
export FLOQHPC_JOBSCRIPTS=${FLOQHPC_JOBSCRIPTS:-$SLURM_SUBMIT_DIR/jobscripts}
source "$FLOQHPC_JOBSCRIPTS/common.sh" || exit 2

run_and_requeue "$FLOQHPC_JOBSCRIPTS/../inputs/benchmark_L28.toml" "$@"
