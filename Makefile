# `make help` lists the targets. Each creates the environment it needs from pinned versions.

REPETITIONS ?= 1000
DOWNLOAD ?= yes
# The repository's https address, for the book's links to it and to Binder.
REPOSITORY =
VENV ?= .venv
BENCHMARK_VENV ?= .venv-benchmark

# The first Python on PATH from 3.11 up to, but not including, 3.$(1).
find_python = $(shell for name in python3 python3.13 python3.12 python3.11 python; do \
	$$name -c 'import sys; sys.exit(not (3, 11) <= sys.version_info < (3, $(1)))' 2>/dev/null \
	&& echo $$name && break; done)
PYTHON ?= $(or $(call find_python,99),$(error Install Python 3.11 or later, or set PYTHON))
BENCHMARK_PYTHON ?= $(or $(call find_python,13),$(error The peer adelie needs Python 3.11 or 3.12. \
	Install one, or set BENCHMARK_PYTHON))

RUN := $(VENV)/bin/python
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1
WORKERS := --numprocesses auto --maxprocesses 4 --dist worksteal

# Chapters run in other folders, so the folders they are given must be absolute.
DATA := $(or $(ROBUSTLASSO_DATA),data)
override ROBUSTLASSO_DATA := $(if $(filter /% ~%,$(firstword $(DATA))),,$(CURDIR)/)$(DATA)
export ROBUSTLASSO_DATA
# Packages are installed without bytecode; were none written, every new process would take seconds.
unexport PYTHONDONTWRITEBYTECODE
book lab: export ROBUSTLASSO_REPETITIONS := $(REPETITIONS)
book lab: export ROBUSTLASSO_STORE := $(CURDIR)/_build/store
book: export ROBUSTLASSO_REPOSITORY := $(or $(REPOSITORY),$(ROBUSTLASSO_REPOSITORY))
lab: export ROBUSTLASSO_RECORD := $(CURDIR)/_build/record.json
book lab reproduce: export ROBUSTLASSO_OFFLINE := $(if $(filter yes,$(DOWNLOAD)),$(ROBUSTLASSO_OFFLINE),1)

.PHONY: help book pdf test lab reproduce benchmark lint test-exercises test-site test-install solver pins clean

help:
	@sed -n 's/^\([a-z-]*\):.*## /\1\t/p' Makefile | expand -t 16

book: $(VENV)/.installed ## Build the book in _build/html. REPETITIONS=50 previews; DOWNLOAD=no stays offline
	$(RUN) scripts/caches.py
	rm -rf _build/html
	$(ONE_THREAD) $(VENV)/bin/jupyter-book build . --all --warningiserror --nitpick --keep-going

pdf: book ## Build the book, and print it with Chromium to _build/robustlasso.pdf
	$(RUN) scripts/build_pdf.py

test: $(VENV)/.installed ## Run the tests that need no browser and no network
	$(ONE_THREAD) $(RUN) -m pytest -q $(WORKERS)

lab: $(VENV)/.installed ## Open the chapters in JupyterLab
	$(VENV)/bin/jupyter-lab --LabApp.default_url=/lab/tree/notebooks

reproduce: $(VENV)/.installed ## Regenerate the stored studies in data/, or only those in STUDIES="name ..."
	$(RUN) scripts/reproduce.py $(STUDIES)
	$(RUN) scripts/readme_figure.py

benchmark: $(BENCHMARK_VENV)/.installed ## Time the package beside its peers, or only in PARTS="tuning real ..."
	$(ONE_THREAD) $(BENCHMARK_VENV)/bin/python -m benchmarks $(PARTS)

lint: $(VENV)/.installed ## Check style and types
	$(RUN) -m ruff check .
	$(RUN) -m ruff format --check .
	$(RUN) -m mypy

test-exercises: $(VENV)/.installed ## Do each chapter's exercises, and check their solutions. WHOLE_CHAPTERS=yes skips no cell
	$(ONE_THREAD) LOKY_MAX_CPU_COUNT=1 $(RUN) -m pytest -q -m exercise tests/book $(WORKERS)

test-site: $(VENV)/.installed ## Test the built book, and the chapters in JupyterLab, in Chromium
	$(RUN) -m pytest -q -m site tests/site $(WORKERS)

test-install: $(VENV)/.installed ## Install the last commit into empty environments and use it
	$(ONE_THREAD) $(RUN) -m pytest -q -m install tests/install

# Once, where the workers of `make test` would each do it.
solver: $(VENV)/.installed
	$(RUN) -c 'from robustlasso.solver._workspace import compile_solver; compile_solver()'

PIN := uv pip compile pyproject.toml --quiet --universal --python-version 3.11 --no-annotate --no-header
pins: ## Bring requirements/ into line with pyproject.toml (needs uv)
	$(PIN) --extra dev --output-file requirements/book.txt
	$(PIN) --extra benchmark --output-file requirements/benchmark.txt

clean: ## Remove all that was built or cached, but not the environments or the data
	rm -rf _build build dist .hypothesis .mypy_cache .pytest_cache .ruff_cache
	find . -name '.?*' -prune -o -name __pycache__ -prune -exec rm -rf {} +

define install
	test -x $(@D)/bin/pip || $(1) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --no-compile --requirement $<
	$(@D)/bin/python -m pip install --quiet --no-deps --editable . $(2)
	touch $@
endef

$(VENV)/.installed: requirements/book.txt pyproject.toml
	$(call install,$(PYTHON))

# The parts of these that we call need none of their other requirements, which include torch.
LONE_PEERS := hidimstat==0.4.0 quantes==2.0.8
$(BENCHMARK_VENV)/.installed: requirements/benchmark.txt pyproject.toml
	$(call install,$(BENCHMARK_PYTHON),$(LONE_PEERS))
