#ifndef STILE_SYS_FATAL_H
#define STILE_SYS_FATAL_H

/* For a refused call that has no fall-back: names it and its error on stderr, and aborts. */
_Noreturn void stile__fatal(const char *what, int error) __attribute__((cold));

#endif
