# make fuzz-expression    libFuzzer on the parsers of expressions and options, under AddressSanitizer and UBSan

FUZZ_CC ?= clang
FUZZ_SECONDS ?= 600
FUZZ_EXPRESSION := $(BUILD)/fuzz/expression
FUZZ_EXPRESSION_SOURCES := tests/fuzz/fuzz_expression.c src/app/words.c $(wildcard src/expression/*.c) \
  $(patsubst %,src/%.c,sys/failure sys/span problem/expressions problem/vocabulary)

# MPI's compiler wrapper takes its compiler from these variables.
$(FUZZ_EXPRESSION): $(FUZZ_EXPRESSION_SOURCES) $(STATIC)
	$(call quiet,CC) OMPI_CC=$(FUZZ_CC) MPICH_CC=$(FUZZ_CC) $(CC) $(SOURCE_FLAGS) -O1 -g \
	  -fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all -o $@ $(FUZZ_EXPRESSION_SOURCES) \
	  $(STATIC) $(LIBRARY_LIBS)

.PHONY: fuzz fuzz-expression
fuzz: fuzz-expression
fuzz-expression: $(FUZZ_EXPRESSION)
	@mkdir -p $<.corpus
	$< -max_total_time=$(FUZZ_SECONDS) -max_len=2048 -timeout=20 -dict=tests/fuzz/expression.dict \
	  -artifact_prefix=$<- $<.corpus
