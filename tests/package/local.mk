# ONLY=REGEX picks the routes that check-install tries.
PACKAGE = tests/package
EXTRA_DIST += $(PACKAGE)/abi $(PACKAGE)/abi.suppressions $(PACKAGE)/run $(PACKAGE)/use \
	$(PACKAGE)/user lib/libstile.abi

.PHONY: check-abi record-abi check-install
check-abi record-abi: lib/libstile.la
	@$(top_srcdir)/$(PACKAGE)/abi $(@:-abi=) lib/.libs/libstile.so $(top_srcdir)/lib/libstile.abi

check-install: dist
	@$(top_srcdir)/$(PACKAGE)/run $(distdir).tar.gz '$(ONLY)'
