VENV ?= .venv
export PATH := $(abspath $(VENV))/bin:$(PATH)
# Open MPI needs leave to run as root (in containers), and to start more ranks than there are cores.
export OMPI_ALLOW_RUN_AS_ROOT := 1
export OMPI_ALLOW_RUN_AS_ROOT_CONFIRM := 1
export OMPI_MCA_rmaps_base_oversubscribe := 1
export PRTE_MCA_rmaps_default_mapping_policy := :oversubscribe
BIN := $(VENV)/bin
RANKS ?= 2

.PHONY: demo setup quick test lint docs figures benchmark test-combinations test-kills test-pool test-slurm test-install test-entanglement test-splitting test-other-tools test-values test-current

demo: setup
	env mpirun -n $(RANKS) $(BIN)/floqhpc run floqhpc/example.toml -o results/example.h5
	$(BIN)/floqhpc plot results/example.h5

setup: $(VENV)/.ready

$(VENV)/.ready: setup.cfg .ci/setup .ci/adopt.py
	.ci/setup $(VENV)
	touch $@

quick: setup
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest -q -m "not ranks and not slow" --numprocesses 2 --dist loadfile

test: setup
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest -m "not ranks" --numprocesses 2 --dist loadfile
	$(BIN)/python -m pytest -m ranks

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy floqhpc

docs: $(VENV)/.docs-ready
	$(BIN)/python docs/reference_pages.py
	$(BIN)/python -m sphinx --quiet --fresh-env --fail-on-warning docs build/docs
	@echo "Open build/docs/index.html"

$(VENV)/.docs-ready: $(VENV)/.ready
	$(BIN)/python -m pip install --quiet --constraint $(VENV)/constraints.txt --editable '.[docs]'
	touch $@

figures: setup
	$(BIN)/python analysis/paper_figures.py --ranks $(RANKS)

benchmark: setup .venv-peers/.ready
	$(BIN)/python analysis/benchmark --peers .venv-peers/bin/python $(PARTS)

# The peers bring a newer NumPy than a system PETSc may have been built for.
.venv-peers/.ready: analysis/benchmark/peers.txt | setup
	$(BIN)/python -m venv .venv-peers
	.venv-peers/bin/python -m pip install --quiet --upgrade pip
	.venv-peers/bin/python -m pip install --quiet -r $<
	touch $@

test-combinations test-kills test-pool test-slurm test-install test-entanglement test-splitting: test-%: setup
	$(BIN)/python -m pytest -s tests/extended/test_$*.py

# QuSpin and Qiskit bring a newer NumPy than a system PETSc may have been built for.
test-other-tools:
	STACK=wheels .ci/setup .venv-other-tools
	.venv-other-tools/bin/python -m pip install --quiet --upgrade pip
	.venv-other-tools/bin/python -m pip install --quiet qiskit quspin
	PATH=$(abspath .venv-other-tools)/bin:$$PATH python -m pytest tests/extended/test_other_tools.py

test-values: setup
	FLOQHPC_THOROUGH=1 $(BIN)/python -m pytest tests/model/test_arguments.py

test-current: .venv-current/.built
	$(MAKE) test VENV=.venv-current

.venv-current/.built:
	.ci/build-current-stack .venv-current
	touch $@
