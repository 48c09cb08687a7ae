# Everything that depends on your cluster. The other scripts need no editing.

# Options for every sbatch call.
SBATCH_OPTIONS=(
  # --account=my-project
  # --partition=standard
)

# How ranks are started: (mpirun), or (srun --mpi=pmix) with Open MPI, or (srun --mpi=pmi2) with MPICH.
LAUNCHER=(mpirun)

# Runs at the start of every job, and must put floqhpc on the PATH.
load_environment() {
  # module load openmpi petsc-complex slepc-complex hdf5-parallel
  source "$FLOQHPC_JOBSCRIPTS/../.venv/bin/activate"
}
