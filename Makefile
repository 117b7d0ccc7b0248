# make run    set up, then serve the demo in mode nocturne (ARGS="lsl --midi off" serves something else)
# make test   set up, then run the tests (ARGS="-k lsl" picks some)
# make quick  the same without the slow tests
# make coverage  all the tests, and the lines that they miss; it takes longer than `make test`
# make test-windows  the tests that the Windows build of Python can run under Wine
# make lint   ruff, mypy and the layers of imports; Biome and tsc for the dashboard, which need Node
# make lint-scripts  the GitHub workflow, the shell scripts and the compose files; needs micromamba
# make arm-wheels  whether every dependency has a wheel for a Raspberry Pi
# make data   fetch the public recordings (ARGS="--list" shows them)
# make bench  the benchmarks, which write their figures into the docs; run them on a quiet machine
# make bench-quick  those behind the README's figures, in about ten minutes

PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
CHECKERS := $(abspath $(VENV))/checkers/bin
# The release that trained the shipped models.
TORCH := torch==2.13.0
# More than there are cores, since many tests mostly wait.
WORKERS ?= 4
# The tools are installed uncompiled, as most of their files are never read. The rest is compiled
# at its first import, and that must be kept.
unexport PYTHONDONTWRITEBYTECODE
# The workers fill the cores already, and pools of threads would only spin.
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

.PHONY: run test quick coverage test-windows lint lint-scripts arm-wheels data bench bench-quick tools bytecode system-packages

run: $(VENV)/.run
	$(BIN)/brainsong serve $(if $(filter --mode% --config%,$(ARGS)),,--mode nocturne) $(ARGS)

test: $(VENV)/.dev system-packages clients/node_modules
	$(ONE_THREAD) $(BIN)/pytest -n $(WORKERS) $(ARGS)

quick: $(VENV)/.dev
	$(ONE_THREAD) $(BIN)/pytest -n 3 -m "not slow" $(ARGS)

# The floor holds only for a whole run in which nothing was skipped.
coverage: $(VENV)/.dev system-packages clients/node_modules
	@$(BIN)/coverage erase
	$(ONE_THREAD) $(BIN)/coverage run -m pytest -n $(WORKERS) --junitxml=build/tests.xml $(ARGS)
	@$(BIN)/coverage combine --quiet
	@if $(if $(strip $(ARGS)),false,! grep -q 'type="pytest.skip"\|"collection skipped"' build/tests.xml); then \
		$(BIN)/coverage report; \
	else \
		echo "Coverage of the tests that ran: $$($(BIN)/coverage report --format=total --fail-under=0)%"; \
	fi

# It is not part of .ci/run, since it installs Wine.
test-windows:
	$(ONE_THREAD) PYTHON=$(PYTHON) .ci/wine -m pytest -p no:cacheprovider $(or $(ARGS),tests/computers)

lint: $(VENV)/.dev clients/node_modules
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-logo --no-cache
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32 server clients
	cd clients && npm run --silent lint

lint-scripts: $(VENV)/.checkers
	PATH="$(CHECKERS):$$PATH" actionlint
	$(CHECKERS)/shellcheck .ci/run .ci/wine docker/install-service
	for file in docker/compose*.yaml; do $(CHECKERS)/docker-compose -f $$file config --quiet || exit; done

# Raspberry Pi OS Bookworm has Python 3.11 and glibc 2.36, and Trixie has 3.13 and a later one.
# It takes uv, since pip would choose the dependencies for this computer's processor and Python.
arm-wheels: | $(BIN)/pip
	$(BIN)/pip install --quiet uv
	for python in 3.11 3.13; do \
		$(BIN)/uv pip compile pyproject.toml --no-header --no-annotate --only-binary :all: \
			--python-version $$python --python-platform aarch64-manylinux_2_36 || exit; \
	done

data: $(VENV)/.dev
	$(BIN)/python -m brainsong_models.data $(ARGS)

bench: $(VENV)/.dev $(VENV)/.peers system-packages
	$(BIN)/python -m benchmarks --write $(ARGS)

bench-quick:
	@$(MAKE) --no-print-directory bench ARGS=quick

tools: $(VENV)/.dev

# Or each worker would compile the same libraries at the same time. Errors are for `test` to tell.
bytecode: $(VENV)/.dev
	@$(BIN)/pytest --collect-only >/dev/null || true

system-packages:
	@sh .ci/system-packages

clients/node_modules: clients/package-lock.json
	@command -v npm >/dev/null || { echo "Checking the dashboard needs Node 20 or later."; exit 1; }
	cd clients && npm ci --silent --no-audit --no-fund
	@touch $@

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "brainsong needs Python 3.11 or later. Name one: make PYTHON=python3.12"; exit 1; }
	$(PYTHON) -m venv $(VENV)

$(VENV)/.run: pyproject.toml | $(BIN)/pip
	@echo "Installing brainsong into $(VENV); the first time takes a minute."
	$(BIN)/pip install --quiet --editable .
	@touch $@

# Apart, because the peers pin other versions of what brainsong needs.
$(VENV)/.peers: benchmarks/peers/requirements.txt | $(BIN)/pip
	$(PYTHON) -m venv $(VENV)/peers
	$(VENV)/peers/bin/pip install --quiet --requirement $<
	@touch $@

$(VENV)/.checkers: | $(BIN)/pip
	micromamba create --yes --quiet --prefix $(dir $(CHECKERS)) --channel conda-forge \
		actionlint shellcheck docker-compose
	@touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/pip
	@echo "Installing brainsong and its development tools into $(VENV)."
	$(BIN)/pip install --quiet --no-compile $(TORCH)
	$(BIN)/pip install --quiet --no-compile --editable ".[dev,train,midi]"
	@touch $@ $(VENV)/.run
