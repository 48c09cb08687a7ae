#!/usr/bin/env bash
# A summary, all plots and all tables of a result, in a folder beside it. Argument: OUT.h5.
#SBATCH --job-name=floqhpc-analysis
#SBATCH --ntasks=1
#SBATCH --mem-per-cpu=2G
#SBATCH --time=0:10:00
export FLOQHPC_JOBSCRIPTS=${FLOQHPC_JOBSCRIPTS:-$SLURM_SUBMIT_DIR/jobscripts}
source "$FLOQHPC_JOBSCRIPTS/common.sh" || exit 2
set -e

folder=${1%.h5}_plots
floqhpc plot "$1" -o "$folder"
floqhpc show "$1" >"$folder/summary.txt"
for table in $(sed -n 's/^Tables: //p' "$folder/summary.txt" | tr -d ,); do
  floqhpc export "$1" "$table" >"$folder/$table.csv"
done
