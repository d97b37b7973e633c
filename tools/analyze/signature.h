/* A name for a finding that the same fault has in the next run, and another fault does not. */
#ifndef STILE_TOOLS_ANALYZE_SIGNATURE_H
#define STILE_TOOLS_ANALYZE_SIGNATURE_H

#include <jansson.h>

/* Sets the finding's "signature", and returns a new reference to it. */
json_t *add_signature(json_t *finding);

#endif
