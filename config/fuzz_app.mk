# make fuzz-expression    libFuzzer on the command's text parsers, under AddressSanitizer and UBSan

FUZZ_CC ?= clang
FUZZ_SECONDS ?= 600
FUZZ_EXPRESSION := $(BUILD)/fuzz/expression
FUZZ_EXPRESSION_SOURCES := tests/fuzz/fuzz_expression.c $(patsubst %,src/app/%.c,failure text expression parameters terms)

# MPI's compiler wrapper takes its compiler from these variables.
$(FUZZ_EXPRESSION): $(FUZZ_EXPRESSION_SOURCES) $(wildcard src/app/*.h) | $(SHARED)
	$(call quiet,CC) OMPI_CC=$(FUZZ_CC) MPICH_CC=$(FUZZ_CC) $(CC) $(SOURCE_FLAGS) -O1 -g \
	  -fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all -o $@ $(FUZZ_EXPRESSION_SOURCES) \
	  $(LINK_SHARED) $(call libraries,muparser)

.PHONY: fuzz fuzz-expression
fuzz: fuzz-expression
fuzz-expression: $(FUZZ_EXPRESSION)
	@mkdir -p $<.corpus
	$< -max_total_time=$(FUZZ_SECONDS) -max_len=2048 -timeout=20 -dict=tests/fuzz/expression.dict \
	  -artifact_prefix=$<- $<.corpus
