# Every target sets up what it needs in a local virtual environment.

PYTHON ?= python3
VENV ?= .venv
PROJECT = --editable .
VERSIONS ?= 3.11 3.12 3.13
BIN = $(VENV)/bin
PIP = $(BIN)/python -m pip install --quiet
# A test that hangs fails with its stack. The longest takes three minutes on a slow machine.
PYTEST = $(BIN)/python -m pytest --quiet --timeout 900 --dist worksteal
CORE = setup.py pyproject.toml $(wildcard nlsolve/_core/*.pyx nlsolve/_core/*.pxi nlsolve/_core/*/*.pxi)
CORE_TESTS = tests/core/test_core.py tests/convolution/test_averages.py tests/functions/test_tracing.py tests/spatial/test_transcriptions.py tests/spatial/test_system_transcriptions.py tests/spatial/test_counted_flows.py tests/spatial/test_weno.py tests/mesh/test_floors.py tests/models/test_crowds.py tests/models/test_networks.py tests/spatial/test_diffusion.py tests/spatial/test_general_flux.py tests/models/test_integrals.py
# The first solves every model by every scheme, and the next two hold those against their formulas.
QUICK_TESTS = $(foreach name,capabilities transcriptions system_transcriptions manual \
	ambiguous_input refusals input tables times score reverse extending, \
	$(wildcard tests/test_$(name).py tests/*/test_$(name).py)) nlsolve

# cython-lint and asv look for their helpers on the path.
export PATH := $(abspath $(BIN)):$(PATH)

.PHONY: demo test test-quick test-baseline test-scalar test-wide test-arm test-pythons test-lowest lint docs gallery compare asv-check dist package sanitize clean

demo: $(VENV)/.package
	$(BIN)/python -m examples.demo

test: $(VENV)/.group-test
	$(PYTEST) --numprocesses auto --maxprocesses 4

test-quick: $(VENV)/.group-test
	$(PYTEST) --numprocesses 2 $(QUICK_TESTS)

test-baseline: $(VENV)/.group-test
	NLSOLVE_ISA=baseline $(PYTEST) --numprocesses 2 $(CORE_TESTS) tests/convolution/test_weights.py \
		-k "transcription or test_core or test_averages or test_tracing or million"

# The code that MSVC gets: no vector extensions, and no fused multiply-add.
# Three cells make a strip only in that build, which shows that the flag took effect.
test-scalar: $(VENV)/.group-test
	CFLAGS="-DNL_SCALAR -ffp-contract=off" $(PIP) --no-deps --upgrade --target build/scalar .
	cd build/scalar && python -c "from nlsolve._core import loops; assert loops.suits_strips(3, 1)"
	$(PYTEST) --numprocesses 2 -o pythonpath=build/scalar $(CORE_TESTS) tests/convolution/test_weights.py

# The code of AVX-512, on generic vectors. Only there are 40 cells too few for strips.
test-wide: $(VENV)/.group-test
	CFLAGS="-DNL_WIDE -Wno-psabi" $(PIP) --no-deps --upgrade --target build/wide .
	cd build/wide && python -c "from nlsolve._core import loops; assert not loops.suits_strips(40, 1)"
	$(PYTEST) --numprocesses 2 -o pythonpath=build/wide $(CORE_TESTS) tests/convolution/test_weights.py

# Emulation is some eight times slower, so this takes each scheme's formula and the vector code.
test-arm: $(VENV)/.group-test
	tests/try_arm.sh --quiet --numprocesses 2 -k "transcription or strips or tracing" $(CORE_TESTS)

test-pythons:
	for version in $(VERSIONS); do \
		$(MAKE) test PYTHON=python$$version VENV=.venv-$$version || exit 1; \
	done

# The same tests, with every dependency at the lowest version that pyproject.toml allows.
test-lowest:
	mkdir -p build
	grep -oE '"[A-Za-z0-9-]+>=[0-9.]+"' pyproject.toml | tr -d '"' | sed 's/>=/==/' > build/lowest.txt
	echo 'pandas==2.1.4' >> build/lowest.txt  # which xarray brings
	PIP_CONSTRAINT=$(CURDIR)/build/lowest.txt PIP_BUILD_CONSTRAINT=$(CURDIR)/build/lowest.txt \
		$(MAKE) test VENV=.venv-lowest

lint: $(VENV)/.group-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/cython-lint $(filter nlsolve/%,$(CORE))
	$(BIN)/mypy

docs: $(VENV)/.group-docs
	rm -rf docs/api
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs build/docs

gallery: $(VENV)/.package
	$(BIN)/python -m examples.gallery

compare: $(VENV)/.group-peers
	$(BIN)/python -m benchmarks.compare

# The quick pass runs every benchmark, at a few of its parameters.
asv-check: $(VENV)/.group-asv
	cd benchmarks && asv machine --yes > /dev/null \
		&& asv check --python=same && asv run --python=same --quick --show-stderr \
		--bench "overheads|muscl(?!.*(200000|512|640))|\(2, 'godunov'|'linear', 10\)|'ramp', 2000\)|time_tool.*, 50\)|City.*\(10\)|'LWR', 402|Growth.time.*, 1\)"

# The sdist, and a wheel from it.
dist: $(VENV)/.group-package
	rm -rf dist
	$(BIN)/python -m build --quiet

# Runs the README's example on that wheel, outside the checkout.
package: dist
	$(BIN)/python tests/try_install.py dist/*.whl

# Bounds checks, AddressSanitizer and UBSan, on a copy of the package. Needs GCC on Linux.
# The test of fork is left out: AddressSanitizer's own allocator can deadlock in the child.
SANITIZERS = -fsanitize=address,undefined -fno-sanitize-recover=all
sanitize: $(VENV)/.group-test
	NLSOLVE_CHECKED=1 CC=gcc CFLAGS="$(SANITIZERS)" LDFLAGS="$(SANITIZERS)" \
		$(PIP) --no-deps --upgrade --target build/sanitized .
	for isa in $$($(BIN)/python -c "from nlsolve import _core; print(*_core.available_instruction_sets())"); do \
		LD_PRELOAD="$$(gcc -print-file-name=libasan.so) $$(gcc -print-file-name=libstdc++.so)" \
		ASAN_OPTIONS=detect_leaks=0 NLSOLVE_ISA=$$isa $(BIN)/python -m pytest --quiet \
		--numprocesses 2 --capture=sys -o pythonpath=build/sanitized -k "not fork" \
		$(CORE_TESTS) || exit 1; \
	done

clean:
	rm -rf .venv .venv-* build dist output *.egg-info nlsolve/_core/*.so

$(VENV)/.made:
	$(PYTHON) -m venv $(VENV)
	$(PIP) --upgrade "pip>=25.3"
	touch $@

$(VENV)/.package: $(VENV)/.made $(CORE)
	$(PIP) $(PROJECT)
	touch $@

$(VENV)/.group-package: $(VENV)/.made pyproject.toml
	$(PIP) --group package
	touch $@

$(VENV)/.group-%: $(VENV)/.package
	$(PIP) --group $*
	touch $@
