# Shared by the batch scripts.

source "${FLOQHPC_SITE:-$FLOQHPC_JOBSCRIPTS/site.sh}"
load_environment || exit 2

# One thread per core of a rank.
threads=${SLURM_CPUS_PER_TASK:-1}
export OMP_NUM_THREADS=$threads OPENBLAS_NUM_THREADS=$threads MKL_NUM_THREADS=$threads
# The last part of an array has the array's own number, which would stand for all its parts.
job=${SLURM_ARRAY_JOB_ID:+${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID}
job=${job:-${SLURM_JOB_ID:-}}

# Replaces the shell that calls it with the launcher.
launch() {
  # Intel MPI's mpirun is a shell script, which would die of USR1 and not pass it on. Its mpiexec is the real launcher.
  local found
  if found=$(command -v "${LAUNCHER[0]}") && [ "${found##*/}" = mpirun ] && [ "$(head -c 2 "$found")" = '#!' ] &&
    grep -q I_MPI_ "$found"; then
    LAUNCHER[0]=${found%/*}/mpiexec
  fi
  if [[ " ${LAUNCHER[*]}" =~ [\ /](mpirun|mpiexec) ]]; then
    # It starts one daemon per node through srun. With the CPUs of one task, all ranks there would share those.
    unset SRUN_CPUS_PER_TASK SLURM_CPUS_PER_TASK SLURM_TRES_PER_TASK
    # Open MPI would bind a rank, with all its threads, to one core.
    if [ "$threads" -gt 1 ]; then
      : "${OMPI_MCA_hwloc_base_binding_policy:=none}" "${PRTE_MCA_hwloc_default_binding_policy:=none}"
      export OMPI_MCA_hwloc_base_binding_policy PRTE_MCA_hwloc_default_binding_policy
    fi
  else
    export SRUN_CPUS_PER_TASK=$threads # some versions of srun do not inherit --cpus-per-task
  fi
  unset JPY_PARENT_PID SLURM_PTY_PORT # or ranks in a container would take themselves for an interactive shell
  exec "${LAUNCHER[@]}" "$@"
}

# Prints --time-limit for floqhpc, with half a minute to start and to end; nothing if the job has no limit.
time_limit() {
  [[ $(squeue --noheader --jobs="$job" --format=%L) =~ ^(([0-9]+)-)?(([0-9]+):)?([0-9]+):([0-9]+)$ ]] || return 0
  local found=("${BASH_REMATCH[@]}")
  local left=$((((10#${found[2]:-0} * 24 + 10#${found[4]:-0}) * 60 + 10#${found[5]}) * 60 + 10#${found[6]} - 30))
  ((left > 0)) || left=0
  printf -- '--time-limit=%d:%02d:%02d' $((left / 3600)) $((left / 60 % 60)) $((left % 60))
}

# After floqhpc has ended with the given status. SLURM itself never requeues a job that timed out.
requeue_at_limit() {
  local state overran=${SLURM_SUBMIT_DIR:-.}/.floqhpc-$job.overran
  state=$(scontrol --oneliner show job "$job")
  if [ "$1" = 75 ] && [[ $state =~ \ JobState=RUNNING\  || $state =~ \ Reason=TimeLimit\  ]]; then
    rm -f "$overran"
    echo "Near the time limit: requeueing job $job"
  elif [ "$1" = 0 ] || [[ ! $state =~ \ Reason=TimeLimit\  ]]; then
    rm -f "$overran"
    return
  elif rm "$overran" 2>/dev/null; then
    echo "Job $job was killed at its limit twice running, so one piece of its work may need more time than it has"
    return
  else
    touch "$overran"
    echo "Killed at the time limit: requeueing job $job, which goes on from its last save"
  fi
  scontrol requeue "$job"
}

# floqhpc run with the given arguments. SLURM warns only this shell of the time limit, so pass the signal on.
run_and_requeue() {
  local child='' interrupted status arguments=($(time_limit) "$@")
  trap 'interrupted=yes; [ -z "$child" ] || kill -USR1 "$child" 2>/dev/null' USR1
  # The limit has come, or scancel. SIGKILL follows, so there is no waiting for the ranks.
  trap 'requeue_at_limit 143; exit 143' TERM
  launch ${SLURM_NTASKS:+-n "$SLURM_NTASKS"} floqhpc run "${arguments[@]}" &
  child=$!
  while true; do
    interrupted=''
    wait "$child"
    status=$?
    # A trapped signal interrupts the wait. The next one gives the child's own status, also if it has ended meanwhile.
    [ "$status" -gt 128 ] && [ -n "$interrupted" ] || break
  done
  trap '' TERM # requeueing sends it too
  requeue_at_limit "$status"
  return "$status"
}
