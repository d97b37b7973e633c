check_PROGRAMS += tests/command/probe

COMMAND_TESTS = tests/command/address-sanitizer.sh \
	tests/command/becomes-cmd.sh \
	tests/command/ci-counts.sh \
	tests/command/completes.sh \
	tests/command/finds-library.sh \
	tests/command/layers.sh \
	tests/command/preloads.sh \
	tests/command/refuses-foreign.sh \
	tests/command/refuses-privileged.sh \
	tests/command/resolves.sh \
	tests/command/usage.sh \
	tests/command/warns-once.sh
TESTS += $(COMMAND_TESTS)
EXTRA_DIST += $(COMMAND_TESTS) tests/command/common.bash
AM_TESTS_ENVIRONMENT += export CC='$(CC)' CXX='$(CXX)' \
	STILE_BINDIR='$(bindir)' STILE_LIBDIR='$(libdir)';
