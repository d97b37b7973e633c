/* The subcommands. Each is called like main, with its own name as argv[0]. */
#ifndef STILE_TOOLS_COMMANDS_H
#define STILE_TOOLS_COMMANDS_H

int run_main(int argc, char **argv);
int check_main(int argc, char **argv);
int why_main(int argc, char **argv);
int profile_main(int argc, char **argv);
int shake_main(int argc, char **argv);

#endif
