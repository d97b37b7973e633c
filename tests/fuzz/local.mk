# libFuzzer needs Clang, whichever compiler builds the rest. ONLY=REGEX picks fuzzers by name.
FUZZ_BUILD = tests/fuzz/built
FUZZ_CC = clang -g -O1 -fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all
RUNS = 1000000

EXTRA_DIST += tests/fuzz/build.mk tests/fuzz/run tests/fuzz/seeds tests/fuzz/fuzz.h \
	tests/fuzz/core.c tests/fuzz/plan.c tests/fuzz/report.h \
	tests/fuzz/recording.c tests/fuzz/request.c tests/fuzz/suppressions.c

.PHONY: check-fuzz clean-fuzz
check-fuzz:
	@$(MKDIR_P) $(FUZZ_BUILD)
	@$(MAKE) -s -C $(FUZZ_BUILD) -f '$(abs_top_srcdir)/tests/fuzz/build.mk' \
		TREE='$(abs_top_srcdir)' CC='$(FUZZ_CC)' ANALYSIS='$(ANALYSIS_SOURCES)' \
		CPPFLAGS='$(DIAGNOSE_CFLAGS)' LDLIBS='$(ANALYSIS_LIBS)'
	@$(top_srcdir)/tests/fuzz/run $(FUZZ_BUILD) '$(RUNS)' "$(SEED)" '$(ONLY)'

clean-local: clean-fuzz
clean-fuzz:
	rm -rf $(FUZZ_BUILD)
