# Runs commands as the steps of CI, and counts the tests in them.

# No step should come near this; it only ends a hang.
STEP_LIMIT_SECONDS=1200

# begin_steps FOLDER: empties the folder that holds the logs and every step's build tree.
begin_steps() {
    workspace=$1
    passed=0 failed=0 skipped=0
    rm -rf "$workspace"
    mkdir -p "$workspace"
}

# count RESULT [NUMBER]
count() {
    case $1 in
    PASS | XFAIL) passed=$((passed + ${2:-1})) ;;
    SKIP) skipped=$((skipped + ${2:-1})) ;;
    *) failed=$((failed + ${2:-1})) ;;
    esac
}

# count_inner_tests LOG: prints how many of the tests inside one program passed, failed and were skipped. It reads
# the summaries of Check and of unittest, and lines that begin with "PASS: ", "FAIL: " or "SKIP: ".
count_inner_tests() {
    awk -F '[:,] *' '
        /^PASS: / { good++ }
        /^(FAIL|ERROR): / { bad++ }
        /^SKIP: / { skips++; shown_as_passes++ }
        /^[0-9]+%: Checks: / {
            good += $3 - $5 - $7 - shown_as_passes; bad += $5 + $7; shown_as_passes = 0
        }
        /^Ran [0-9]+ tests? in / { split($0, words, " "); good += words[2] - bad }
        /^(OK|FAILED) \(/ && match($0, /skipped=[0-9]+/) {
            n = substr($0, RSTART + 8, RLENGTH - 8); good -= n; skips += n
        }
        END { print (good > 0 ? good : 0), bad + 0, skips + 0 }' "$1"
}

# count_program TRS: counts the tests inside a program that automake ran, or else the program itself.
count_program() {
    local log=${1%.trs}.log result good bad skips line
    result=$(sed -n 's/^:global-test-result: *//p' "$1")
    read -r good bad skips < <(count_inner_tests "$log")
    case $result in
    PASS) ((good + bad + skips > 0)) || good=1 ;;
    FAIL) ((bad > 0)) || bad=1 ;;
    SKIP) ((skips > 0)) || skips=1 ;;
    *) count "$result" && return ;;
    esac
    count PASS "$good"
    count FAIL "$bad"
    count SKIP "$skips"
    { grep -aE "^SKIP: |^skipped: | \.\.\. skipped ['\"]" "$log" || true; } | sort -u |
        while read -r line; do echo "   ${log#"$workspace"/}: $line"; done
}

# step NAME COMMAND...: counts the tests that `make check` ran in COMMAND; failing that, the lines
# that it began with "PASS: ", "FAIL: " or "SKIP: "; failing that, COMMAND itself.
step() {
    local log=$workspace/$1.log began=$workspace/$1.began start=$SECONDS status=0
    local failed_before=$failed counted_before=$((passed + failed + skipped)) results result
    echo "== $1"
    touch "$began"
    # timeout leads a process group of its own, which Ctrl-C does not reach.
    timeout --verbose --kill-after=10 "$STEP_LIMIT_SECONDS" "${@:2}" </dev/null >"$log" 2>&1 &
    trap 'kill $!; exit 130' INT TERM
    wait $! || status=$?
    trap - INT TERM

    mapfile -d '' results < <(find "$workspace" -name '*.trs' -newer "$began" -print0)
    if ((${#results[@]} > 0)); then
        for result in "${results[@]}"; do count_program "$result"; done
    else
        while read -r result; do count "$result"; done \
            < <(sed -nE 's/^(PASS|FAIL|SKIP): .*/\1/p' "$log")
    fi
    if ((status != 0 && failed == failed_before)); then
        count FAIL
    elif ((passed + failed + skipped == counted_before)); then
        count PASS
    fi

    if ((failed > failed_before)); then
        grep -avE '^(PASS: |  (CC|CXX)(LD)? )' "$log" || true
        echo "== $1 FAILED after $((SECONDS - start)) s; its log is $log"
    else
        echo "== $1 passed in $((SECONDS - start)) s"
    fi
}

end_steps() {
    ((skipped == 0)) || echo "Skipped: $skipped"
    echo "$passed passed, $failed failed"
    ((failed == 0 && passed > 0))
}
