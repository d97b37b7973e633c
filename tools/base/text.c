#include "base/text.h"

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

size_t utf8_length(const char *text, size_t size)
{
    static const uint32_t least[] = {0, 0, 0x80, 0x800, 0x10000};
    const unsigned char *bytes = (const unsigned char *)text;
    size_t length = (size_t)__builtin_clz(~((uint32_t)bytes[0] << 24));
    if (length == 0)
        return 1;
    if (length == 1 || length > 4 || length > size)
        return 0;
    uint32_t code = bytes[0] & (0x7fU >> length);
    for (size_t i = 1; i < length; i++) {
        if ((bytes[i] & 0xc0) != 0x80)
            return 0;
        code = code << 6 | (bytes[i] & 0x3f);
    }
    bool surrogate = code >= 0xd800 && code < 0xe000;
    return code < least[length] || code > 0x10ffff || surrogate ? 0 : length;
}

struct figure duration_text(long long ns)
{
    static const char *const units[] = {"ns", "us", "ms", "s"};
    struct figure figure;
    double value = (double)ns;
    int unit = 0;
    for (; unit < 3 && value >= 999.5; unit++)
        value /= 1000;
    int decimals = unit == 0 ? 0 : (value < 99.95) + (value < 9.995);
    snprintf(figure.text, sizeof figure.text, "%.*f %s", decimals, value, units[unit]);
    return figure;
}

struct figure count_text(long long count)
{
    char digits[24];
    struct figure figure = {{0}};
    char *end = figure.text;
    int length = snprintf(digits, sizeof digits, "%lld", count);
    for (int i = 0; i < length; i++) {
        if (i > 0 && (length - i) % 3 == 0)
            *end++ = ',';
        *end++ = digits[i];
    }
    return figure;
}

struct figure share_text(long long part, long long whole)
{
    struct figure figure = {"<0.1%"};
    double share = whole > 0 ? 100.0 * (double)part / (double)whole : 0;
    if (share >= 0.05 || part == 0)
        snprintf(figure.text, sizeof figure.text, "%.*f%%", share > 0 && share < 9.95, share);
    return figure;
}
