/* A small program around the demosaicker, for binary PGM and PPM files. */
#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "demosaicker.h"

#define WIDEST 32768

static const char usage[] =
    "usage: demosaic RAW.pgm OUT.ppm [options]\n"
    "  --level N        the kernels for a level of light, by number\n"
    "  --lamp NAME|N    the gains and the matrix for a lamp\n"
    "  --black N        the raw value of no light (default 0)\n"
    "  --white N        the raw value that clips (default: the largest)\n"
    "  --no-highlights  leave clipped values as they are\n"
    "  --srgb           give linear light the gamma of sRGB, to look at it\n"
    "  --nir FILE.pgm   where a fourth channel goes\n";

static cfa_value memory[CFA_MEMORY(WIDEST)];
static uint16_t raw[WIDEST], result[WIDEST * CFA_OUTPUTS];
static unsigned char bytes[WIDEST * 3 * 2];
static const char *written[2];

/* A failure leaves no half-written picture. */
static void fail(const char *name, const char *cause)
{
    fprintf(stderr, "error: %s: %s\n", name, cause);
    for (int n = 0; n < 2; n++)
        if (written[n]) remove(written[n]);
    exit(2);
}

static void explain(int status)
{
    FILE *to = status ? stderr : stdout;
    fputs(usage, to);
    for (int n = 0; n < CFA_LEVELS; n++)
        fprintf(to, "level %d: %s%s\n", n, cfa_level_names[n], n == CFA_BEST_LEVEL ? " (default)" : "");
    for (int n = 0; n < CFA_LAMPS; n++) fprintf(to, "lamp %d: %s%s\n", n, cfa_lamp_names[n], n ? "" : " (default)");
    exit(status);
}

static int number(const char *flag, const char *text, long most)
{
    char *end;
    const long value = strtol(text, &end, 10);
    if (end == text || *end || value < 0 || value > most) {
        fprintf(stderr, "error: %s cannot be %s\n", flag, text);
        explain(2);
    }
    return (int)value;
}

static int lamp_named(const char *text)
{
    for (int n = 0; n < CFA_LAMPS; n++)
        if (!strcmp(text, cfa_lamp_names[n])) return n;
    return number("--lamp", text, CFA_LAMPS - 1);
}

/* The next number of a header, and the one space after it. It is 0 if there is none. */
static long header_field(FILE *file)
{
    long value = 0;
    int c = getc(file);
    for (int in_comment = 0; c != EOF && (in_comment || c == '#' || isspace(c)); c = getc(file))
        in_comment = c == '#' || (in_comment && c != '\n' && c != '\r');
    for (; isdigit(c) && value < 100000000; c = getc(file)) value = value * 10 + (c - '0');
    if (c == '#') /* A comment may follow a number at once. Its line break is then the space. */
        while (c != EOF && c != '\n' && c != '\r') c = getc(file);
    return isspace(c) ? value : 0;
}

/* Whether `path` holds the same bytes as `file`, which is left at its start. C99 cannot tell whether two
   names lead to one file, so a file is known by its content. */
static int has_same_bytes(FILE *file, const char *path)
{
    if (fseek(file, 0, SEEK_SET)) return 0;
    FILE *other = fopen(path, "r+b");
    if (!other) return 0;
    if (fseek(other, 0, SEEK_SET)) return 0; /* A pipe stays open: closing it would end its reader's input. */
    int byte = getc(file), is_same = byte != EOF && byte == getc(other);
    while (is_same && byte != EOF) {
        byte = getc(file);
        is_same = byte == getc(other);
    }
    fclose(other);
    rewind(file);
    return is_same;
}

/* Refuse a file for NIR that is the picture, whose header has just been written. */
static void refuse_one_file_for_both(FILE *picture, const char *picture_path, const char *nir_path)
{
    if (fflush(picture) || ftell(picture) <= 0) return; /* A pipe or a device has nothing to lose. */
    FILE *header = fopen(picture_path, "rb");
    if (!header) return;
    const int is_one_file = has_same_bytes(header, nir_path);
    fclose(header);
    if (is_one_file) fail(nir_path, "NIR would replace the picture");
}

/* The curve of sRGB, straight between the entries of its table. */
static uint16_t with_gamma(uint32_t linear)
{
    const uint32_t at = linear * 1024 / (CFA_MAX + 1), past = linear * 1024 % (CFA_MAX + 1);
    return (uint16_t)(cfa_gamma[at] + (uint32_t)(cfa_gamma[at + 1] - cfa_gamma[at]) * past / (CFA_MAX + 1));
}

static void write_line(FILE *file, int width, int first, int channels, int is_wide)
{
    unsigned char *byte = bytes;
    for (int x = 0; x < width; x++)
        for (int n = first; n < first + channels; n++) {
            const uint16_t value = result[x * CFA_OUTPUTS + (n < CFA_OUTPUTS ? n : CFA_OUTPUTS - 1)];
            if (is_wide) *byte++ = (unsigned char)(value >> 8);
            *byte++ = (unsigned char)(value & 0xff);
        }
    fwrite(bytes, 1, (size_t)(byte - bytes), file);
}

int main(int count, char **words)
{
    const char *names[3] = {NULL, NULL, NULL}; /* The raw file, the picture, and any NIR. */
    int level = CFA_BEST_LEVEL, lamp = 0, black = 0, white = CFA_MAX, highlights = 1, srgb = 0;
    for (int n = 1; n < count; n++) {
        const char *word = words[n], *next = n + 1 < count ? words[n + 1] : NULL;
        if (!strcmp(word, "--help")) explain(0);
        else if (!strcmp(word, "--no-highlights")) highlights = 0;
        else if (!strcmp(word, "--srgb")) srgb = 1;
        else if (next && !strcmp(word, "--level")) level = number(word, words[++n], CFA_LEVELS - 1);
        else if (next && !strcmp(word, "--lamp")) lamp = lamp_named(words[++n]);
        else if (next && !strcmp(word, "--black")) black = number(word, words[++n], CFA_MAX);
        else if (next && !strcmp(word, "--white")) white = number(word, words[++n], CFA_MAX);
        else if (next && !strcmp(word, "--nir") && CFA_OUTPUTS == 4) names[2] = words[++n];
        else if (word[0] != '-' && !names[1]) names[names[0] != NULL] = word;
        else explain(2);
    }
    if (!names[1]) explain(2);
    if (black >= white) fail("--black", "it must be below --white");

    FILE *in = fopen(names[0], "rb"), *out[2] = {NULL, NULL};
    if (!in) fail(names[0], "it cannot be opened");
    for (int n = 1; n < 3 && names[n]; n++)
        if (has_same_bytes(in, names[n])) fail(names[n], "it is the raw file or a copy, and the result would replace it");
    if (getc(in) != 'P' || getc(in) != '5') fail(names[0], "not a binary PGM file");
    const long width = header_field(in), height = header_field(in), largest = header_field(in);
    if (!width || !height || !largest || largest > 65535) fail(names[0], "its header is damaged");
    if (width > WIDEST) fail(names[0], "it is wider than WIDEST in main.c");
    cfa_pipeline pipeline;
    if (!cfa_start(&pipeline, level, lamp, (int)width, (int)height, memory)) fail(names[0], "it is smaller than the tile");
    cfa_set_range(&pipeline.stages, (uint16_t)black, (uint16_t)white);
    pipeline.stages.highlights = highlights;

    /* A file has samples of two bytes only if its largest value is above 255. */
    const int sample = largest > 255 ? 2 : 1, is_wide = sample == 2 || CFA_BITS > 8;
    for (int n = 0; n < 2 && names[n + 1]; n++) {
        if (n == 1) refuse_one_file_for_both(out[0], names[1], names[2]);
        if (!(out[n] = fopen(names[n + 1], "wb"))) fail(names[n + 1], "it cannot be written");
        written[n] = names[n + 1];
        fprintf(out[n], "P%d\n%ld %ld\n%ld\n", 6 - n, width, height, (long)CFA_MAX + (is_wide && CFA_BITS == 8));
    }
    for (long y = 0; y < height; y++) {
        if (fread(bytes, (size_t)sample, (size_t)width, in) != (size_t)width) fail(names[0], "it ends early");
        uint32_t used = 0;
        for (int x = 0; x < width; x++)
            used |= raw[x] = (uint16_t)(sample == 2 ? bytes[2 * x] << 8 | bytes[2 * x + 1] : bytes[x]);
        if (used > CFA_MAX) fail(names[0], "its values have more bits than CFA_BITS. Train with --bits");
        cfa_push(&pipeline, raw);
        while (cfa_pull(&pipeline, result)) {
            for (int n = 0; srgb && n < width * CFA_OUTPUTS; n++) result[n] = with_gamma(result[n]);
            write_line(out[0], (int)width, 0, 3, is_wide);
            if (out[1]) write_line(out[1], (int)width, 3, 1, is_wide);
        }
    }
    fclose(in);
    for (int n = 0; n < 2; n++)
        if (out[n] && (ferror(out[n]) || fclose(out[n]))) fail(names[n + 1], "it cannot be written");
    return 0;
}
