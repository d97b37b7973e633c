#!/bin/bash
# Every example has --help, is in the README, and refuses bad arguments by name.
# shellcheck source=common.bash
. "$STILE_SOURCE/tests/examples/common.bash"

declare -A numeric_option=([atm-load]=clients [bounded-buffer]=capacity [cache-lines]=laps
    [classic-locks]=threads [dining]=lawyers [hash-contention]=buckets [rcu-config]=readers)
[[ ! ${STILE_HAVE_SQLITE-} ]] || numeric_option[atm-server]=workers

for name in "${!numeric_option[@]}"; do
    program=$examples/$name option=--${numeric_option[$name]}
    expect 0 "Usage: $name *$option N*" '' "$program" --help
    expect 0 '' '' grep -q "\`examples/$name" "$STILE_SOURCE/examples/README.md"
    expect 2 '' "$name: unknown option '--bogus'*$name --help*" "$program" --bogus
    expect 2 '' "$name: unexpected argument 'stray'*" "$program" stray
    expect 2 '' "$name: $option needs a value*" "$program" "$option"
    for bad in 0 -2 2.5 2x '' ' 2' 999999999999 18446744073709551618; do
        expect 2 '' "$name: $option takes a whole number from *, not '$bad'*" \
            "$program" "$option" "$bad"
    done
done

expect 2 '' "*--way takes *, not 'rude'*" "$examples/dining" --way rude
expect 2 '' "*--way takes *, not 'rude'*" "$examples/hash-contention" --way rude
expect 2 '' "*--lock takes *, not 'rude'*" "$examples/classic-locks" --lock rude
expect 2 '' '*--port is required*' "$examples/atm-load"
if [[ ${STILE_HAVE_SQLITE-} ]]; then
    expect 2 '' '*--port is required*' "$examples/atm-server" --db bank.db
    expect 2 '' '*--db is required*' "$examples/atm-server" --port 0
    expect 2 '' '*--db is required*' "$examples/atm-server" --port 0 --db ''
    expect 2 '' '*from 0 to 65535*' "$examples/atm-server" --port 65536 --db bank.db
    expect 2 '' '*not a numeric*' "$examples/atm-server" --port 0 --db bank.db --address 1.2.x
    expect 2 '' '*throwaway ledger*' "$examples/atm-server" --port 0 --db bank.db --unsafe
    expect 1 '' '' test -e bank.db
else
    skip_part 'SQLite is missing, and so is atm-server'
fi
