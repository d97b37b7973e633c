#!/bin/bash
# CI's closing line counts each test once, and no failure escapes it.
# shellcheck source=common.bash
. "$STILE_SOURCE/tests/command/common.bash"

# Stands in for `make check`: fake STATUS [NAME RESULT LOG]...
cat >fake <<'END'
#!/bin/sh
status=$1
shift
while [ $# -gt 0 ]; do
    echo ":global-test-result: $2" >"work/$1.trs"
    touch -d '1 hour' "work/$1.trs"
    printf '%b\n' "$3" >"work/$1.log"
    echo "$2: $1"
    shift 3
done
exit "$status"
END
chmod +x fake

one_step() (
    # shellcheck source=../../.ci/steps.bash
    . "$STILE_SOURCE/.ci/steps.bash"
    begin_steps work
    step only "$@"
    end_steps
)

good='100%: Checks: 7, Failures: 0, Errors: 0'
bad='50%: Checks: 6, Failures: 1, Errors: 2'
expect 0 $'*\n15 passed, 0 failed' '' one_step ./fake 0 twice PASS "$good\n$good" script PASS ''
expect 1 $'*FAIL: suite*\n3 passed, 3 failed' '' one_step ./fake 2 suite FAIL "$bad"
expect 1 $'*\n7 passed, 1 failed' '' one_step ./fake 2 crashed-later FAIL "$good"
expect 1 $'*\n7 passed, 1 failed' '' one_step ./fake 2 make-failed-later PASS "$good"
expect 0 $'*no root*Skipped: 1\n1 passed, 0 failed' '' \
    one_step ./fake 0 a SKIP 'skipped: no root' b PASS ''
expect 1 $'*\n1 passed, 1 failed' '' one_step printf 'PASS: one\nFAIL: two\n'
expect 0 $'*\n1 passed, 0 failed' '' one_step true
expect 1 $'*the cause*\n0 passed, 1 failed' '' one_step sh -c 'echo the cause; exit 1'

# A skip inside a program is no pass, and its reason is shown.
skip='SKIP: one: no root'
expect 0 $'*one: no root*Skipped: 2\n12 passed, 0 failed' '' \
    one_step ./fake 0 twice PASS "$skip\n$good\n$skip\n$good"
expect 1 $'*Skipped: 1\n2 passed, 3 failed' '' one_step ./fake 2 suite FAIL "$skip\n$bad"
expect 0 $'*Skipped: 1\n2 passed, 0 failed' '' one_step ./fake 0 lines PASS "PASS: a\n$skip\nPASS: b"
expect 1 $'*Skipped: 1\n0 passed, 0 failed' '' one_step ./fake 0 nothing-ran PASS "$skip"

# The same from what Check and unittest really print.
cat >real <<'END'
#!/bin/sh
"$@" >work/real.log 2>&1
case $? in 0) result=PASS ;; 77) result=SKIP ;; *) result=FAIL ;; esac
echo ":global-test-result: $result" >work/real.trs
touch -d '1 hour' work/real.trs
END
chmod +x real

cat >sample.py <<'END'
import unittest
class Sample(unittest.TestCase):
    def test_passes(self): pass
    def test_fails(self): self.fail()
    def test_raises(self): raise OSError
    def test_skips(self): self.skipTest("no root")
END
command -v python3 >/dev/null || skip 'python3 is missing'
expect 1 $'*no root*Skipped: 1\n1 passed, 2 failed' '' one_step ./real python3 -B -m unittest -v sample

sample=$STILE_BUILD/tests/support/sample
[[ -x $sample ]] || skip "Check is missing, so the libraries' suites are switched off"
unset "${!CK_@}"
expect 1 $'*no root*Skipped: 3\n1 passed, 1 failed' '' one_step ./real "$sample"
CK_RUN_CASE=skips expect 77 '*' '' "$sample"
CK_RUN_CASE=skips expect 1 $'*Skipped: 3\n0 passed, 0 failed' '' one_step ./real "$sample"
CK_FORK=no expect 77 '*skipped: no root*' '' "$sample"
