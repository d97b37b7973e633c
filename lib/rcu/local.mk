pkginclude_HEADERS += include/stile/cell.h include/stile/hashmap.h include/stile/rcu.h
