/* A small program around the demosaicker, for binary PGM and PPM files. */
#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "demosaicker.h"

#define WIDEST 32768

static const char usage[] =
    "usage: demosaic RAW.pgm OUT.ppm [options]\n"
    "  --electrons-per-count X  the sensor's gain, which chooses among the levels of light\n"
    "  --gain X                 a digital gain; 1 if white fills the range in the brightest filter\n"
    "  --grey N,N,...           each filter's mean over a grey area, above black, which tells the lamp\n"
    "  --level N                a level by its number, with its binning and its exposure\n"
    "  --lamp NAME|N            a calibrated lamp, which counts only without --grey\n"
    "  --black N[,N,...]        the raw value of no light, or one for each filter or pixel of the tile (default 0)\n"
    "  --white N                the raw value that clips (default: the file's largest)\n"
    "  --mend-defects           mend hot and dead pixels\n"
    "  --no-highlights          leave clipped values as they are\n"
    "  --srgb                   give linear light the gamma of sRGB, to look at it\n"
    "  --nir FILE.pgm           where a fourth channel goes\n";

typedef struct {
    const char *names[3]; /* The raw file, the picture, and any NIR. */
    int level, lamp, white, highlights, defects, srgb, adapts, black_count;
    uint16_t blacks[CFA_PLACES];
    cfa_light light;
} options;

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

static void refuse(const char *flag, const char *text)
{
    fprintf(stderr, "error: %s cannot be %s\n", flag, text);
    explain(2);
}

static int number(const char *flag, const char *text, long most)
{
    char *end;
    const long value = strtol(text, &end, 10);
    if (end == text || *end || value < 0 || value > most) refuse(flag, text);
    return (int)value;
}

/* Read up to `room` decimals, such as 0.25, with commas between. Return how many. Each becomes a multiple of
   1 / `unit`, which is at most `most`. */
static int decimals(const char *flag, const char *text, uint32_t unit, uint32_t most, uint32_t *values, int room)
{
    int count = 0;
    for (const char *c = text;; c++) {
        uint64_t whole = 0, part = 0, scale = 1;
        const char *first = c;
        for (; isdigit((unsigned char)*c) && whole <= most; c++) whole = whole * 10 + (uint64_t)(*c - '0');
        for (c += *c == '.'; isdigit((unsigned char)*c) && whole <= most; c++)
            if (scale < 1000000000) {
                part = part * 10 + (uint64_t)(*c - '0');
                scale *= 10;
            }
        const uint64_t value = whole * unit + (part * unit + scale / 2) / scale;
        if (c - first <= (*first == '.') || (*c && *c != ',') || value > most || count == room) refuse(flag, text);
        values[count++] = (uint32_t)value;
        if (!*c) return count;
    }
}

static uint32_t positive(const char *flag, const char *text, uint32_t unit, uint32_t most)
{
    uint32_t value = 0;
    decimals(flag, text, unit, most, &value, 1);
    if (!value) refuse(flag, text);
    return value;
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

static void *allocated(long count, size_t size)
{
    void *memory = calloc((size_t)count, size);
    if (!memory) fail("demosaic", "there is not enough memory");
    return memory;
}

static void read_light(options *o, const char *flag, const char *text)
{
    uint32_t any_grey = 0;
    o->adapts = 1;
    if (!strcmp(flag, "--gain")) o->light.gain = (uint16_t)positive(flag, text, CFA_ONE, UINT16_MAX);
    else if (strcmp(flag, "--grey")) o->light.electrons_per_count = positive(flag, text, CFA_ELECTRON, UINT32_MAX);
    else {
        if (decimals(flag, text, 4096, UINT32_MAX, o->light.grey, CFA_FILTERS) != CFA_FILTERS)
            fail(flag, "it needs one mean for each filter");
        for (int f = 0; f < CFA_FILTERS; f++) any_grey |= o->light.grey[f];
        if (!any_grey) refuse(flag, text);
    }
}

static void read_blacks(options *o, const char *text)
{
    uint32_t blacks[CFA_PLACES];
    o->black_count = decimals("--black", text, 1, CFA_MAX, blacks, CFA_PLACES);
    for (int n = 0; n < o->black_count; n++) o->blacks[n] = (uint16_t)blacks[n];
}

static options read_options(int count, char **words)
{
    options o = {.level = CFA_BEST_LEVEL, .white = -1, .highlights = 1, .black_count = 1};
    for (int n = 1; n < count; n++) {
        const char *word = words[n], *next = n + 1 < count ? words[n + 1] : NULL;
        const int is_of_light = !strcmp(word, "--electrons-per-count") || !strcmp(word, "--gain") || !strcmp(word, "--grey");
        if (!strcmp(word, "--help")) explain(0);
        else if (!strcmp(word, "--no-highlights")) o.highlights = 0;
        else if (!strcmp(word, "--mend-defects")) o.defects = 1;
        else if (!strcmp(word, "--srgb")) o.srgb = 1;
        else if (next && is_of_light) read_light(&o, word, words[++n]);
        else if (next && !strcmp(word, "--level")) o.level = number(word, words[++n], CFA_LEVELS - 1);
        else if (next && !strcmp(word, "--lamp")) o.lamp = lamp_named(words[++n]);
        else if (next && !strcmp(word, "--black")) read_blacks(&o, words[++n]);
        else if (next && !strcmp(word, "--white")) o.white = number(word, words[++n], CFA_MAX);
        else if (next && !strcmp(word, "--nir") && CFA_OUTPUTS == 4) o.names[2] = words[++n];
        else if (word[0] != '-' && !o.names[1]) o.names[o.names[0] != NULL] = word;
        else {
            fprintf(stderr, "error: %s is not an option of this camera, or lacks its value\n", word);
            explain(2);
        }
    }
    if (!o.names[1]) explain(2);
    return o;
}

/* Start a frame as a camera's firmware would. `largest` is the white of the file's header. */
static void start(cfa_pipeline *pipeline, const options *o, int width, int height, long largest)
{
    const long white = o->white >= 0 ? o->white : largest < CFA_MAX ? largest : CFA_MAX;
    for (int n = 0; n < o->black_count; n++)
        if (o->blacks[n] >= white) fail("--black", "it must be below --white");
    cfa_value *memory = allocated(CFA_MEMORY(width), sizeof(cfa_value));
    if (!cfa_start(pipeline, o->level, o->lamp, width, height, memory)) fail(o->names[0], "it is smaller than the tile");
    if (!cfa_set_blacks(pipeline, o->blacks, o->black_count, (uint16_t)white))
        fail("--black", "it needs one level, or one for each filter, or one for each pixel of the tile");
    pipeline->stages.highlights = o->highlights;
    pipeline->stages.defects = o->defects;
    if (o->light.electrons_per_count && !cfa_settings[0]->stops)
        fail("--electrons-per-count", "this camera's levels are not in electrons. Use --level");
    if (!o->adapts) return;
    static int16_t *blend[CFA_BLEND_PARTS];
    for (int n = 0; n < CFA_BLEND_PARTS; n++) blend[n] = allocated(CFA_BLEND_PART, sizeof(int16_t));
    if (!cfa_adapt(pipeline, &o->light, blend))
        fail("--electrons-per-count, --gain and --grey", "these kernels cannot be blended. Train them again");
}

static inline void write_line(FILE *file, const uint16_t *result, unsigned char *bytes, int width, int first,
                              int channels, int is_wide)
{
    unsigned char *byte = bytes;
    for (int x = 0; x < width; x++)
#pragma GCC unroll 3
        for (int n = first; n < first + channels; n++) {
            const uint16_t value = result[x * CFA_OUTPUTS + (n < CFA_OUTPUTS ? n : CFA_OUTPUTS - 1)];
            if (is_wide) *byte++ = (unsigned char)(value >> 8);
            *byte++ = (unsigned char)(value & 0xff);
        }
    fwrite(bytes, 1, (size_t)(byte - bytes), file);
}

int main(int count, char **words)
{
    /* They are static, so that what they hold lasts until the program ends, however it ends. */
    static cfa_pipeline pipeline;
    static uint16_t *raw, *result;
    static unsigned char *bytes;
    const options o = read_options(count, words);
    const char *const *names = o.names;

    FILE *in = fopen(names[0], "rb"), *out[2] = {NULL, NULL};
    if (!in) fail(names[0], "it cannot be opened");
    for (int n = 1; n < 3 && names[n]; n++)
        if (has_same_bytes(in, names[n])) fail(names[n], "it is the raw file or a copy, and the result would replace it");
    if (getc(in) != 'P' || getc(in) != '5') fail(names[0], "not a binary PGM file");
    const long width = header_field(in), height = header_field(in), largest = header_field(in);
    if (!width || !height || !largest || largest > 65535) fail(names[0], "its header is damaged");
    if (width > WIDEST) fail(names[0], "it is wider than WIDEST in main.c");
    start(&pipeline, &o, (int)width, (int)height, largest);
    raw = allocated(width, sizeof *raw);
    result = allocated(width * CFA_OUTPUTS, sizeof *result);
    bytes = allocated(width * 3, 2);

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
            for (int n = 0; o.srgb && n < width * CFA_OUTPUTS; n++) result[n] = with_gamma(result[n]);
            write_line(out[0], result, bytes, (int)width, 0, 3, is_wide);
            if (out[1]) write_line(out[1], result, bytes, (int)width, 3, 1, is_wide);
        }
    }
    fclose(in);
    for (int n = 0; n < 2; n++)
        if (out[n] && (ferror(out[n]) || fclose(out[n]))) fail(names[n + 1], "it cannot be written");
    return 0;
}
