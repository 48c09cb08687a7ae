# Shared by the batch scripts.

source "${FLOQHPC_SITE:-$FLOQHPC_JOBSCRIPTS/site.sh}"
load_environment || exit 2

# One thread per core of a rank. Some versions of srun do not inherit --cpus-per-task.
threads=${SLURM_CPUS_PER_TASK:-1}
export OMP_NUM_THREADS=$threads OPENBLAS_NUM_THREADS=$threads MKL_NUM_THREADS=$threads SRUN_CPUS_PER_TASK=$threads

# floqhpc run with the given arguments. SLURM warns only this shell of the time limit, so pass the
# signal on, wait for the save, and requeue: SLURM itself never requeues a job that timed out.
run_and_requeue() {
  local warned='' child='' status argument arguments=()
  for argument in "$@"; do # a requeued job must not discard its own progress
    [ "$argument" = --overwrite ] && [ "${SLURM_RESTART_COUNT:-0}" -gt 0 ] || arguments+=("$argument")
  done
  trap 'warned=yes; [ -z "$child" ] || kill -USR1 "$child" 2>/dev/null' USR1
  "${LAUNCHER[@]}" -n "${SLURM_NTASKS:-1}" floqhpc run "${arguments[@]}" &
  child=$!
  while true; do
    wait "$child"
    status=$?
    # A trapped signal interrupts the wait; the child's own status comes once it has gone.
    [ "$status" -gt 128 ] && kill -0 "$child" 2>/dev/null || break
  done
  if [ "$status" = 75 ] && [ -n "$warned" ]; then
    echo "Near the time limit: requeueing job $SLURM_JOB_ID"
    scontrol requeue "$SLURM_JOB_ID"
  fi
  return "$status"
}
