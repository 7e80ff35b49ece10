# The first Python from 3.11 on, starting with the one that constraints.txt was made with.
RECENT := import sys; sys.exit(sys.version_info < (3, 11))
PYTHON ?= $(shell for p in python3.11 python3 python3.12 python3.13 python3.14 python; do \
	$$p -c '$(RECENT)' 2>/dev/null && echo $$p && break; done)
EXTRAS := cluster,dev,docs,formats,live
BIN := .venv/bin
INSTALL := $(BIN)/pip install --quiet --constraint constraints.txt

.PHONY: install install-resnet run test test-cluster lint docs bench bench-quick bench-accuracy

install: .venv/installed

# PyTorch goes first and alone, so that no other package chooses its build.
.venv/installed: pyproject.toml constraints.txt
	test -x $(BIN)/python || $(or $(PYTHON),$(error Python 3.11 or later is needed; name yours with PYTHON=)) -m venv .venv
	$(INSTALL) torch
	$(INSTALL) --editable '.[$(EXTRAS)]'
	realpath .venv > cluster/environment
	touch $@

install-resnet: EXTRAS := $(EXTRAS),resnet
install-resnet: install
	$(BIN)/pip show --quiet transformers 2>/dev/null || $(INSTALL) --editable '.[resnet]'
	$(BIN)/python -c 'from models.classifiers.ssvep.recurrence_resnet import backbone; backbone()'

run: install
	$(BIN)/python -m search.ssvep

test: install
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder

# Needs root, and Debian's openssh-server, rsync, iproute2, nftables, slurm-wlm and munge.
test-cluster: install
	$(BIN)/python -m pytest -m cluster --exitfirst tests/cluster

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Fails on any broken link, anchor or docstring. Open site/index.html.
docs: install
	$(BIN)/mkdocs build --strict

bench-quick: install
	$(BIN)/python -m tests.benchmarks.generators
	$(BIN)/python -m tests.benchmarks.latency
	$(BIN)/python -m tests.benchmarks.live
	$(BIN)/python -m tests.benchmarks.reading
	$(BIN)/python -m tests.benchmarks.preparing
	$(BIN)/python -m tests.benchmarks.delays
	$(BIN)/python -m tests.benchmarks.report

# Half an hour more.
bench: bench-quick
	$(BIN)/python -m tests.benchmarks.scale
	$(BIN)/python -m tests.benchmarks.soak
	$(BIN)/python -m tests.benchmarks.size
	$(BIN)/python -m tests.benchmarks.tracking

# Three hours, on the recordings in BCI_SEARCH_EEG. The first resumes where it was stopped, and needs
# MetaBCI, as tests/benchmarks/peers.py says.
bench-accuracy: install
	$(BIN)/python -m tests.benchmarks.accuracy studies/accuracy
	$(BIN)/python -m tests.benchmarks.explain 'studies/accuracy/physionet/bci-search, seed 0'
	$(BIN)/python -m tests.benchmarks.lab studies/lab
	$(BIN)/python -m tests.benchmarks.fidelity
	$(BIN)/python -m tests.benchmarks.startup
	$(BIN)/python -m tests.benchmarks.recurrence
	$(BIN)/python -m tests.benchmarks.replay studies/replay
	$(BIN)/python -m tests.benchmarks.false_claims noise
	$(BIN)/python -m tests.benchmarks.false_claims placebo
