# TIER is quick, full or a number of deviations. ONLY=REGEX picks scenarios or mutants by name.
MODEL = tests/verify/model
MODEL_BUILD = $(MODEL)/built
TIER = full

EXTRA_DIST += $(MODEL)/build.mk $(MODEL)/model.h $(MODEL)/checker $(MODEL)/scenarios \
	$(MODEL)/run $(MODEL)/mutate $(MODEL)/mutants.txt $(MODEL)/compile_flags.txt

.PHONY: model check-model check-mutants clean-model
model:
	@$(MKDIR_P) $(MODEL_BUILD)
	@$(MAKE) -s -C $(MODEL_BUILD) -f '$(abs_top_srcdir)/$(MODEL)/build.mk' \
		TREE='$(abs_top_srcdir)' CC='$(CC)'

check-model: model
	@$(top_srcdir)/$(MODEL)/run $(MODEL_BUILD)/model '$(TIER)' '$(ONLY)'

check-mutants:
	@CC='$(CC)' $(top_srcdir)/$(MODEL)/mutate '$(ONLY)'

clean-local: clean-model
clean-model:
	rm -rf $(MODEL_BUILD)
