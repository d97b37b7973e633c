#ifndef USER_PROVIDER_H
#define USER_PROVIDER_H

#include <dlfcn.h>
#include <stdio.h>

/* Prints the file that other libraries' calls to `function` reach. Returns an exit status. */
static int print_provider(const char *function)
{
    Dl_info info;
    return !dladdr(dlsym(RTLD_DEFAULT, function), &info) || puts(info.dli_fname) < 0;
}

#endif
