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

# A container may not allow 8,000 threads, so that kernel runs with fewer.
"$STILE_BUILD/bench/with-pthread" pool workers=2 clients=4 sleepers=20 count_us=2000
mapfile -t workloads < <(run --list floor locks pools toolkit python-queue |
    awk '$2 != "pool-sleepers" { print $2 }')
run "${workloads[@]}" --csv idle.csv
for workload in "${workloads[@]}"; do
    [[ $workload == round-trip ]] || has idle.csv "^1,$workload,idle,"
done
run mutex-2 python-queue --contenders stile,glibc --conditions one-cpu,crowded --csv other.csv
has other.csv '^1,mutex-2,one-cpu,stile,'
has other.csv '^1,mutex-2,crowded,glibc,'
has other.csv '^1,python-queue,one-cpu,stile,'
report chart idle.csv | python3 -c 'import sys, xml.dom.minidom as dom; dom.parse(sys.stdin)'

# verdicts CSV: prints what each target wants, whether that is met, and the figure.
verdicts() {
    PYTHONPATH=$STILE_SOURCE/bench/driver PYTHONIOENCODING=utf-8 python3 -B -c '
import sys, catalog, report
rows = report.load(sys.argv[1:])
for (name, _), row in rows.items():
    for verdict in catalog.choose_workloads([name])[0][1].verdicts(row, rows):
        print(verdict.wanted, verdict.met, verdict.got)' "$1"
}

# Medians of 20 for Stile, 60 for glibc, and 10 for the better way to use nsync.
head -n 1 idle.csv >known.csv
printf '1,mutex-8,idle,%s,1,%s,0,0,0,0\n' stile, 10 stile, 20 stile, 90 glibc, 60 \
    nsync, 30 nsync,await 10 >>known.csv
printf 'above\n<!-- table: peers mutex-8 -->\nstale\n<!-- end of table -->\nbelow\n' >page.md
report tables known.csv --into page.md
has page.md '8 threads | 20.0.*ns | 60.0.*ns | 10.0.*ns |$'
verdicts known.csv >judged
has judged '^2.5x glibc True 3.00x$'
has judged '^1x best False 0.50x$'
[[ $(grep -c -x -e above -e stale -e below page.md) == 2 ]] || fail "page: $(cat page.md)"

# Speeds of 2 and 32 times glibc's, at efficiencies of 0.25 and 4.
head -n 1 idle.csv >known.csv
printf '1,queue-%s,idle,%s,,1,%s,%s,0,0,0\n' jvm stile 32 64 jvm glibc 64 16 \
    qt stile 2 4 qt glibc 64 16 >>known.csv
report tables known.csv >tables.md
has tables.md '| 2.00x | 0.25x |$'
has tables.md 'mean of 2 .*| 8.00x | 1.00x |$'
verdicts known.csv >judged
has judged '^0.9 speed×eff False 0.50$'
has judged '^0.9 speed×eff True 128'

mkdir bin
ln -s "$(python3 -c 'import sys; print(sys.executable)')" bin/python3
PATH=$scratch/bin run queue-ruby mutex-1 --contenders glibc 2>output
has output 'queue-ruby is left out: no ruby'

echo 'not a library' >broken.so
refuses 'wrong library' run mutex-1 --contenders glibc --preload broken.so
refuses 'did not load' run python-queue --contenders glibc --preload broken.so
refuses 'did not replace' "$STILE_BUILD/bench/race" ./broken.so
refuses 'no workload matches' run nonesuch
refuses 'no contender' run --contenders nonesuch
refuses 'not a CSV file' report tables page.md
