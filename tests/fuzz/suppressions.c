/* The suppression parser, and the matching of what it accepts. */
#include <stdlib.h>
#include <string.h>

#include "analyze/suppress.h"
#include "base/text.h"
#include "fuzz/fuzz.h"

/* A finding in which every name is `name`, which need not be UTF-8. */
static json_t *finding_about(const char *name)
{
    json_t *text = json_string_nocheck(name);
    json_t *finding = json_pack("{sO s[{sO s{s{sO} s[{sO sO sO}]}}]}", "signature", text, "threads",
                                "name", text, "waits", "lock", "name", text, "stack", "function",
                                text, "file", text, "module", text);
    json_decref(text);
    assert(finding);
    return finding;
}

static bool suppresses(struct suppression rule, const char *name)
{
    json_t *finding = finding_about(name);
    bool matched = suppressions_match(&(suppressions_t){&rule, 1, 1}, finding);
    json_decref(finding);
    return matched;
}

static void check_rule(struct suppression rule, const char *other_name)
{
    assert(rule.field < FIELD_COUNT && *rule.pattern && !strpbrk(rule.pattern, "\r\n"));
    for (const char *at = rule.pattern; *at;) {
        size_t length = utf8_length(at, strlen(at));
        assert(length > 0);
        at += length;
    }
    assert(suppresses(rule, rule.pattern));
    /* A pattern without a star matches only a name that holds it. A function's has a bare form. */
    if (suppresses(rule, other_name) && rule.field != FIELD_FUNCTION)
        assert(strchr(rule.pattern, '*') || strstr(other_name, rule.pattern));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    suppressions_t list = {0};
    size_t line = 0;
    char *error = suppressions_parse(&list, (const char *)data, size, &line);
    assert(line >= 1 && line <= size + 1 && list.count <= line);
    assert(!error || (*error && !strpbrk(error, "\r\n\033")));
    for (size_t i = 0; i < list.count; i++)
        check_rule(list.items[i], list.items[(i + 1) % list.count].pattern);
    free(error);
    suppressions_free(&list);
    return 0;
}
