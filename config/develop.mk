# The demo, tests, benchmarks and checks.

# Debian's packages of pytest, meshio and DOLFINx belong to the system's Python.
PYTHON ?= $(firstword $(wildcard /usr/bin/python3) python3)
JOBS ?= $(shell getconf _NPROCESSORS_ONLN)
TESTS ?= tests
WITH_MPI := $(CURDIR)/scripts/mpi-environment
PYTEST = STENFIT_BUILD=$(BUILD) $(WITH_MPI) $(PYTHON) -B -m pytest -q -rfEs -p no:cacheprovider -n $(JOBS) $(PYTEST_FLAGS)

UNIT_TESTS := $(patsubst %.c,$(BUILD)/%,$(wildcard tests/unit/test_*.c))
TUTORIALS := $(patsubst tutorials/c/%.c,$(BUILD)/tutorials/%,$(wildcard tutorials/c/*.c))
C_FILES := $(shell find include src tests tutorials scripts -name '*.[ch]')

.PHONY: demo test bench run-demo run-test run-bench test-unit programs format tidy lint

# Unit tests reach inside the library, so they link the static one.
$(UNIT_TESTS): %: %.o $(STATIC)
	$(call quiet,LD) $(CC) $(CFLAGS) $(LDFLAGS) -o $@ $< $(STATIC) $(LIBRARY_LIBS) -lcmocka

$(BUILD)/tests/worker: $(BUILD)/tests/worker.o $(filter-out %/main.o,$(COMMAND_OBJECTS)) $(SHARED)
	$(call quiet,LD) $(CC) $(CFLAGS) $(LDFLAGS) -o $@ $(filter %.o,$^) $(LINK_SHARED) $(ICU_LIBS) \
	  -Wl,--wrap=PetscInitialize,--wrap=PetscFinalize

$(TUTORIALS): $(BUILD)/tutorials/%: $(BUILD)/tutorials/c/%.o $(SHARED)
	$(call quiet,LD) $(CC) $(CFLAGS) $(LDFLAGS) -o $@ $< $(LINK_SHARED)

$(BUILD)/bin/bench-%: $(BUILD)/scripts/bench/%.o $(STATIC)
	$(call quiet,LD) $(CC) $(CFLAGS) $(LDFLAGS) -o $@ $< $(STATIC) $(LIBRARY_LIBS) -lopenblas

# What the tests and benchmarks need to know about this build.
$(BUILD)/tools.txt: $(BUILD)/flags force
	@{ echo 'mpiexec $(MPIEXEC)'; echo 'cc $(CC)'; echo 'cxx $(PETSC_CXX)'; \
	  echo 'ccache $(CCACHE)'; echo 'cflags $(CFLAGS)'; \
	  echo 'petsc_cflags $(PETSC_CFLAGS)'; echo 'petsc_libs $(PETSC_LIBS)'; \
	  echo features $$($(CC) $(SOURCE_FLAGS) -dM -E -include petscconf.h - </dev/null | \
	    sed -nE 's/^.define ((PETSC|STENFIT)_(HAVE|USE)_[A-Z0-9_]+) .*/\1/p'); } >$@

programs: all python $(UNIT_TESTS) $(TUTORIALS) $(BUILD)/tests/worker $(BUILD)/tools.txt

# These targets install first and then run make anew, which can only then find PETSc, cairo and the rest.
demo test bench:
	@scripts/install-packages $@
	@$(MAKE) --no-print-directory -j $(JOBS) run-$@ $(if $(filter test,$@),CCACHE="$$(command -v ccache)")

run-demo: all
	@mkdir -p $(BUILD)/demo
	gmsh -3 -v 1 tutorials/heat_sink/heat_sink.geo -o $(BUILD)/demo/heat_sink.msh
	cd $(BUILD)/demo && $(WITH_MPI) $(MPIEXEC) -n 2 ../bin/stenfit -options_file $(CURDIR)/tutorials/heat_sink/heat_sink.opts \
	  -output heat_sink.vtu$(if $(filter cairo,$(PACKAGES)),$(comma)heat_sink.png)
	@echo "The result is in $(BUILD)/demo; $(if $(filter cairo,$(PACKAGES)),see heat_sink.png or )open heat_sink.vtu in ParaView."

run-test: programs
	$(PYTEST) $(TESTS)

test-unit: $(UNIT_TESTS) $(BUILD)/tools.txt
	$(PYTEST) tests/test_units.py

run-bench: all $(BUILD)/tools.txt $(patsubst scripts/bench/%.c,$(BUILD)/bin/bench-%,$(wildcard scripts/bench/*.c))
	$(WITH_MPI) $(PYTHON) -B scripts/bench/run.py $(BUILD) $(BENCH)

format:
	@clang-format -i $(C_FILES)

# Every PetscCall() is a branch, so the analyser gets a budget per function.
TIDY_FLAGS = $(SOURCE_FLAGS) $(call system_includes,mpi-c) -Xclang -analyzer-config -Xclang max-nodes=20000
tidy:
	@$(PYTHON) -B scripts/tidy.py $(or $(STENFIT_CACHE),$(BUILD))/tidy $(filter %.c,$(C_FILES)) -- $(TIDY_FLAGS)

lint:
	@clang-format --dry-run -Werror $(C_FILES)
	shellcheck .ci/run $(shell grep -rlE '^.!/.*sh$$' scripts tests tutorials)
	$(PYTHON) -m flake8 python scripts tests tutorials setup.py
	$(PYTHON) -m mypy --strict --ignore-missing-imports --cache-dir $(BUILD)/mypy scripts/bench scripts/tidy.py python/stenfit tutorials/python setup.py
