/* The ATM's request parser, fed a stream. What it accepts must be valid, and mean one thing. */
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "atm/protocol.h"
#include "fuzz/fuzz.h"

/* From stile-atm(7), and on purpose not from the parser's own table. */
static const struct {
    const char *name;
    int ids;
    bool has_amount;
} grammar[] = {
    [VERB_OPEN] = {"open", 1, false},        [VERB_DEPOSIT] = {"deposit", 1, true},
    [VERB_WITHDRAW] = {"withdraw", 1, true}, [VERB_TRANSFER] = {"transfer", 2, true},
    [VERB_BALANCE] = {"balance", 1, false},  [VERB_AUDIT] = {"audit", 0, false},
    [VERB_HELP] = {"help", 0, false},        [VERB_QUIT] = {"quit", 0, false},
};

static void check_round_trip(const struct request *request)
{
    char line[REQUEST_MAX];
    int ids = grammar[request->verb].ids;
    int length = sprintf(line, "%s", grammar[request->verb].name);
    for (int i = 0; i < ids; i++) {
        assert(id_is_valid(request->ids[i], strnlen(request->ids[i], ID_MAX + 1)));
        length += sprintf(line + length, " %s", request->ids[i]);
    }
    if (grammar[request->verb].has_amount)
        length += sprintf(line + length, " %" PRId64, request->cents);
    line[length++] = '\n';

    struct request again;
    size_t taken = request_parse(line, (size_t)length, &again);
    assert(taken == (size_t)length && again.refusal == ACCEPTED && again.verb == request->verb);
    assert(again.cents == request->cents && request->cents >= 0);
    for (int i = 0; i < ids; i++)
        assert(strcmp(again.ids[i], request->ids[i]) == 0);
    assert(ids < 2 || strcmp(request->ids[0], request->ids[1]) != 0);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const char *bytes = (const char *)data;
    struct request request;
    for (size_t taken; (taken = request_parse(bytes, size, &request));) {
        assert(taken <= size && taken <= REQUEST_MAX && !memchr(bytes, '\n', taken - 1));
        assert((bytes[taken - 1] != '\n') == (request.refusal == ERR_LINE_TOO_LONG));
        if (request.refusal == ACCEPTED)
            check_round_trip(&request);

        char reply[REPLY_MAX];
        size_t length = reply_format((struct reply){request.refusal, request.cents, NULL}, reply);
        assert(length < REPLY_MAX && strchr(reply, '\n') == reply + length - 1);

        /* However the stream is cut into packets, a part of a request is never taken for one. */
        size_t early = request_parse(bytes, taken - 1, &request);
        assert(early == 0);
        bytes += taken;
        size -= taken;
    }
    assert(size < REQUEST_MAX && !memchr(bytes, '\n', size));
    return 0;
}
