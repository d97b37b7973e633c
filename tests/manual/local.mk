MANUAL_TESTS = tests/manual/agrees.sh tests/manual/finds-faults.sh
TESTS += $(MANUAL_TESTS)
EXTRA_DIST += $(MANUAL_TESTS) tests/manual/audit.py tests/manual/common.bash \
	tests/manual/foreign-pages.txt
