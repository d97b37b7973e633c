#!/bin/bash
# Every version of every synchronization symbol in this system's libc binds to Stile.
# shellcheck source=common.bash
. "$STILE_SOURCE/tests/posix/common.bash"

# Prints NAME@VERSION for each function that a library defines.
functions_of() {
    readelf --dyn-syms --wide "$1" |
        awk '$4 ~ /FUNC/ && $7 != "UND" { sub("@@", "@", $8); print $8 }' | sort -u
}

family='^((__)?pthread_(mutex|cond|rwlock|barrier|spin|once)|sem_|mtx_|cnd_|call_once)'
left_to_glibc='attr_|^sem_(open|close|unlink)@'
functions_of "$(compile -print-file-name=libc.so.6)" | grep -E "$family" >all
grep -vE "$left_to_glibc" all >replaced
grep -q '^pthread_mutex_lock@' replaced

echo "What libc has (<) against what Stile exports (>):"
watched=(dlmopen dlopen prctl pthread_setschedparam sched_setscheduler syscall)
diff <(printf '%s\n' "${watched[@]}" | sort - replaced) <(functions_of "$library")

# Only a relocation shows what the loader does: dlvsym matches versions by other rules.
{
    echo '#include <dlfcn.h>'
    echo '#include <stdio.h>'
    echo '#include <string.h>'
    awk '{ printf "void f%d(void); __asm__(\".symver f%d, %s\");\n", NR, NR, $0 }' all
    echo 'static const struct { const char *name; void *address; } symbols[] = {'
    awk '{ printf "{\"%s\", f%d},\n", $0, NR }' all
    cat <<'END'
    };
    int main(void)
    {
        Dl_info found;
        for (size_t i = 0; i < sizeof symbols / sizeof *symbols; i++)
            if (dladdr(symbols[i].address, &found))
                printf("%s %s\n", symbols[i].name, basename(found.dli_fname));
    }
END
} >bindings.c
compile -fPIE -pie -o bindings bindings.c

echo "Where symbols should bind (<) against where they do (>):"
diff <(sed 's/$/ libc.so.6/' all) <(on_glibc ./bindings)
diff <(sed -E "/$left_to_glibc/ { s/\$/ libc.so.6/; b }; s/\$/ libstile-pthread.so/" all) \
    <(on_stile ./bindings)
echo "All $(wc -l <replaced) bind to Stile."

# A program linked long ago calls the oldest version, or the alias where there is one. The old
# condvar is another type altogether, which old-cond.c covers.
grep -vE '^pthread_cond_' replaced | sort -V | awk -F@ '
    { name = $1; alias = sub(/^__/, "", name) }
    alias || !(name in oldest) { oldest[name] = $0 }
    END { for (name in oldest) printf "__asm__(\".symver %s, %s\");\n", name, oldest[name] }' >old.h
build_tourist -include old.h
readelf --dyn-syms --wide tourist | grep ' __pthread_mutex_lock@'
expect 0 libstile-pthread.so '' on_stile ./tourist
