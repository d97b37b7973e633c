/* The release of the headers, and that of the library. See stile_version(3). */
#ifndef STILE_VERSION_H
#define STILE_VERSION_H

#include <stile/base.h>

STILE_BEGIN_DECLS

#define STILE_VERSION_OF(major, minor, patch) (1000000U * (major) + 1000U * (minor) + (patch))

#define STILE_VERSION STILE_VERSION_OF(0, 2, 0)

/* The STILE_VERSION of the library that is running. */
STILE_API unsigned stile_version(void);

STILE_END_DECLS

#endif
