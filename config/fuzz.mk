# make fuzz runs each parser under libFuzzer, AddressSanitizer and UBSan; make fuzz-gmsh runs one. It needs clang.
# What it learns stays in $(BUILD)/fuzz for the next run, with any input that fails.

FUZZ_SECONDS ?= 600
FUZZ_CC ?= clang
FUZZ_DIR := $(BUILD)/fuzz
FUZZ_TARGETS := $(filter-out harness fuzz_expression,$(basename $(notdir $(wildcard tests/fuzz/*.c))))
FUZZ_SOURCES := tests/fuzz/harness.c $(wildcard $(patsubst %,src/io/%/*.c,listing gmsh cloud xml abaqus)) \
  $(patsubst %,src/io/%.c,access text encoding delimited sheet axes series atomic hdf5/hdf hdf5/archive) \
  $(patsubst %,src/mesh/%.c,source/input source/groups source/elements geometry/shape geometry/tree curvature/bends) \
  $(patsubst %,src/sys/%.c,array pages fault index number exchange memory span strings)
FUZZ_OBJECTS := $(FUZZ_SOURCES:%.c=$(FUZZ_DIR)/%.o)
FUZZ_FLAGS := -O1 -g -fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all
# The MPI wrapper's own flags, since clang stands in for it.
FUZZ_MPI = $(shell $(CC) -show)

.PHONY: fuzz $(FUZZ_TARGETS:%=fuzz-%)
fuzz: $(FUZZ_TARGETS:%=fuzz-%)

$(FUZZ_DIR)/%.o: %.c $(BUILD)/flags
	$(call quiet,CC) $(FUZZ_CC) $(SOURCE_FLAGS) $(filter -I%,$(FUZZ_MPI)) $(FUZZ_FLAGS) -MMD -MP -c $< -o $@

$(FUZZ_TARGETS:%=$(FUZZ_DIR)/%): $(FUZZ_DIR)/%: $(FUZZ_DIR)/tests/fuzz/%.o $(FUZZ_OBJECTS)
	$(call quiet,LD) $(FUZZ_CC) $(FUZZ_FLAGS) -o $@ $^ $(PETSC_LIBS) $(ICU_LIBS) $(OPTIONAL_LIBS) $(filter -L% -l%,$(FUZZ_MPI)) -lm

$(FUZZ_TARGETS:%=fuzz-%): fuzz-%: $(FUZZ_DIR)/%
	@tests/fuzz/seed $* $<.corpus
	OPENBLAS_NUM_THREADS=1 $< -max_total_time=$(FUZZ_SECONDS) -max_len=8192 -timeout=20 -malloc_limit_mb=256 \
	  -verbosity=0 -print_final_stats=1 -artifact_prefix=$<- $<.corpus
