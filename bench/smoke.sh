#!/bin/bash
# Every workload runs and passes its own check, and the reports follow from the samples.
set -euo pipefail

command -v python3 >/dev/null || { echo "python3 is missing" && exit 77; }
if grep -q -e __tsan_init -e __asan_init "$STILE_BUILD/bench/with-pthread"; then
    echo "a sanitizer's runtime takes the pthread calls that the benchmark measures"
    exit 77
fi
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

run() { "$STILE_BUILD/bench/run" --rounds 1 --time 0.002 --timeout 120 "$@"; }
report() { python3 -B "$STILE_SOURCE/bench/driver/report.py" "$@"; }
fail() { echo "FAIL: $*" && exit 1; }
has() { grep -q -e "$2" "$1" || fail "no '$2' in: $(cat "$1")"; }
refuses() {
    if "${@:2}" >output 2>&1; then fail "accepted: ${*:2}"; fi
    has output "$1"
}

run --csv idle.csv
for workload in $(run --list floor locks pools toolkit | awk '{ print $2 }'); do
    [[ $workload == round-trip ]] || has idle.csv "^1,$workload,idle,"
done
run mutex-2 --contenders stile,glibc --conditions one-cpu,crowded --csv other.csv
has other.csv '^1,mutex-2,one-cpu,stile,'
has other.csv '^1,mutex-2,crowded,glibc,'
report chart idle.csv | python3 -c 'import sys, xml.dom.minidom as dom; dom.parse(sys.stdin)'

# Medians of 20 for Stile, 60 for glibc, and 10 for the better way to use nsync.
head -n 1 idle.csv >known.csv
printf '1,mutex-8,idle,%s,1,%s,0,0,0,0\n' stile, 10 stile, 20 stile, 90 glibc, 60 \
    nsync, 30 nsync,await 10 >>known.csv
printf 'above\n<!-- table: locks idle -->\nstale\n<!-- end of table -->\nbelow\n' >page.md
report tables known.csv --into page.md
has page.md '| 3.00x | 0.50x | 2.5x glibc: met; 1x best: \*\*missed\*\*, 0.50x |$'
[[ $(grep -c -x -e above -e stale -e below page.md) == 2 ]] || fail "page: $(cat page.md)"

echo 'not a library' >broken.so
refuses 'wrong library' run mutex-1 --contenders glibc --preload broken.so
refuses 'did not replace' "$STILE_BUILD/bench/race" ./broken.so
refuses 'no workload matches' run nonesuch
refuses 'no contender' run --contenders nonesuch
refuses 'not a CSV file' report tables page.md
