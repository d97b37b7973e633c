EXTRA_DIST += docs/verification.md

include tests/verify/model/local.mk
