# ONLY=REGEX picks the routes that check-install tries.
EXTRA_DIST += tests/package/abi tests/package/abi.suppressions tests/package/run tests/package/use \
	tests/package/user lib/libstile.abi

.PHONY: check-abi record-abi check-install
check-abi record-abi: lib/libstile.la
	@$(top_srcdir)/tests/package/abi $(@:-abi=) lib/.libs/libstile.so $(top_srcdir)/lib/libstile.abi

check-install: dist
	@$(top_srcdir)/tests/package/run $(distdir).tar.gz '$(ONLY)'
