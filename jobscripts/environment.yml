# conda env create -f jobscripts/environment.yml && conda activate floqhpc && pip install .
name: floqhpc
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - pip
  - mpi4py
  # conda-forge would otherwise choose a real PETSc and a serial h5py.
  - petsc=*=complex_*
  - slepc=*=complex_*
  - h5py=*=mpi_*
  - petsc4py
  - slepc4py
  - numpy
  - scipy
  - numba
  - matplotlib-base
  - python-igraph>=0.10.5
  - psutil
  - tomli-w>=1.0
  - threadpoolctl
  - tqdm
