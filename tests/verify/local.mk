include tests/verify/model/local.mk
