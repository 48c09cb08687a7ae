#!/usr/bin/env bash
# Join the parts of an array. Arguments: OUT.h5 PARTS.
#SBATCH --job-name=floqhpc-merge
#SBATCH --ntasks=1
#SBATCH --mem-per-cpu=2G
#SBATCH --time=0:10:00
export FLOQHPC_JOBSCRIPTS=${FLOQHPC_JOBSCRIPTS:-$SLURM_SUBMIT_DIR/jobscripts}
source "$FLOQHPC_JOBSCRIPTS/common.sh" || exit 2

parts=()
for ((part = 1; part <= $2; part++)); do parts+=("$1.parts/$part.h5"); done
launch -n 1 floqhpc merge "$1" "${parts[@]}"
