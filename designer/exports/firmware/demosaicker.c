/* The stages, in the order in which a pixel meets them. This file is the same for every camera. */
#include "demosaicker.h"

#define LINES 9        /* Lines of values. The tenth says which of them clipped. */
#define REACH_DOWN 4   /* Rows that are read on each side of a pixel, */
#define REACH_ACROSS 6 /* and columns. */
#define DIFFERENCES 15
#define PROPERTIES 4
#define CUTS 9
#define CLASSES 90
#define TAPS (CFA_KERNEL * CFA_KERNEL)
#define PLACES 10 /* The binary places of a gain, and of the matrix. */

/* Between the stages white has DEPTH bits, and values run from -1 to 3 times white. */
#if CFA_BITS <= 12
#define DEPTH 12
typedef int32_t cfa_sum;
#else
#define DEPTH CFA_BITS
typedef int64_t cfa_sum;
#endif
#define WHITE ((cfa_sum)1 << DEPTH)

/* One level's tables. "Place" is a pixel of the tile, counted row by row. */
typedef struct cfa_kernels {
    int rows, columns;       /* Of the tile. */
    int coarseness;          /* Bits that a sum of differences loses. */
    int places;              /* Binary places of the taps. */
    const uint16_t *layout;  /* [place]: the filter. */
    const int8_t *nearest;   /* [place][filter][2]: the step to that filter's nearest pixel. */
    const int16_t *guesses;  /* [filter][filter]: weights for a clipped value, in 256ths. */
    const uint8_t *is_lit;   /* [filter]: whether it gets enough light to tell of grey. */
    const int8_t *steps;     /* [DIFFERENCES][5][2]: see read_edges. */
    const int16_t *weights;  /* [place][PROPERTIES][DIFFERENCES + 1], of which the last is 0. */
    const int32_t *cuts;     /* [place][CUTS] */
    const int16_t *taps;     /* [place][CLASSES][CFA_OUTPUTS][TAPS], column by column. */
} cfa_kernels;

typedef struct {
    const cfa_kernels *kernels;
    cfa_stages stages;
} cfa_setting;

#include "tables.h"

/* floor(sum / 2^places), kept from low to high. C99 does not define the shift of a negative number. */
static cfa_sum shifted(cfa_sum sum, int places, cfa_sum low, cfa_sum high)
{
    const cfa_sum above = sum - low * ((cfa_sum)1 << places);
    const cfa_sum value = above < 0 ? low : low + (above >> places);
    return value < high ? value : high;
}

static cfa_value rounded(cfa_sum sum, int places)
{
    return (cfa_value)shifted(sum + ((cfa_sum)1 << places >> 1), places, -WHITE, 3 * WHITE - 1);
}

/* The nearest position inside the frame that lies under the same filter. */
static int stand_in(int at, int length, int period)
{
    if (at < 0) return period - 1 - (-1 - at) % period;
    return at < length ? at : length - period + (at - length) % period;
}

/* A tile that is taller than the lines in memory repeats the frame's outermost row instead. */
static int period_down(const cfa_pipeline *p)
{
    return p->kernels->rows <= LINES ? p->kernels->rows : 1;
}

static cfa_value *line_at(const cfa_pipeline *p, int slot)
{
    return p->memory + slot * (long)CFA_STRIDE(p->width) + REACH_ACROSS;
}

static int place_of(const cfa_kernels *k, int y, int x)
{
    return y % k->rows * k->columns + x % k->columns;
}

int cfa_start(cfa_pipeline *p, int level, int lamp, int width, int height, cfa_value *memory)
{
    if (level < 0 || level >= CFA_LEVELS || lamp < 0 || lamp >= CFA_LAMPS) return 0;
    const cfa_setting *setting = &settings[level][lamp];
    if (width < setting->kernels->columns || height < setting->kernels->rows) return 0;
    *p = (cfa_pipeline){setting->stages, setting->kernels, memory, width, height, 0, 0, 0};
    for (long i = 0; i < CFA_MEMORY(width); i++) memory[i] = 0;
    return 1;
}

/* ---- Black level and white balance ---- */

void cfa_set_range(cfa_stages *stages, uint16_t black, uint16_t white)
{
    const uint32_t was = (uint32_t)(stages->white - stages->black), range = (uint32_t)(white - black);
    for (int f = 0; f < CFA_FILTERS; f++) {
        const uint32_t gain = (stages->gains[f] * was + range / 2) / range;
        stages->gains[f] = (uint16_t)(gain < UINT16_MAX ? gain : UINT16_MAX);
    }
    stages->black = black;
    stages->white = white;
}

static cfa_sum counted(cfa_sum raw)
{
    return raw < CFA_MAX ? raw : CFA_MAX;
}

static cfa_value balanced(const cfa_stages *s, uint16_t raw, int filter)
{
    const cfa_sum signal = counted(raw < s->white ? raw : s->white) - counted(s->black);
    return rounded(signal * s->gains[filter], PLACES + CFA_BITS - DEPTH);
}

/* ---- Highlights ---- */

/* Bit n of the tenth line is set where the value n lines before the latest one clipped. */
static int has_clipped(const cfa_pipeline *p, int y, int x)
{
    return line_at(p, LINES)[x] >> (p->received - 1 - y) & 1;
}

/* A clipped value is the weighted mean of each filter's nearest value, and at least what it read. Those that
   clipped too count as the dimmest that did not. The weights sum to 1, so a blown white stays white. */
static cfa_value guessed(const cfa_pipeline *p, int y, int x)
{
    const cfa_kernels *k = p->kernels;
    const int place = place_of(k, y, x), own = k->layout[place];
    cfa_value values[CFA_FILTERS], brightest = -WHITE, dimmest = 3 * WHITE - 1;
    int clipped[CFA_FILTERS];
    for (int f = 0; f < CFA_FILTERS; f++) {
        const int8_t *step = &k->nearest[(place * CFA_FILTERS + f) * 2];
        const int row = stand_in(y + step[0], p->height, period_down(p));
        const int column = stand_in(x + step[1], p->width, k->columns);
        clipped[f] = has_clipped(p, row, column);
        /* The line may hold a guess by now, so a clipped value is worked out again. */
        values[f] = clipped[f] ? balanced(&p->stages, UINT16_MAX, k->layout[place_of(k, row, column)])
                               : line_at(p, row % LINES)[column];
        if (!k->is_lit[f]) continue;
        if (values[f] > brightest) brightest = values[f];
        if (!clipped[f] && values[f] < dimmest) dimmest = values[f];
    }
    const cfa_value least = dimmest < brightest ? dimmest : brightest;
    cfa_sum sum = 0;
    for (int f = 0; f < CFA_FILTERS; f++)
        sum += (cfa_sum)k->guesses[own * CFA_FILTERS + f] * (clipped[f] && values[f] < least ? least : values[f]);
    return (cfa_value)shifted(sum, 8, balanced(&p->stages, UINT16_MAX, own), 3 * WHITE - 1);
}

static void mend(const cfa_pipeline *p, int y)
{
    cfa_value *line = line_at(p, y % LINES);
    for (int x = 0; x < p->width && p->stages.highlights; x++)
        if (has_clipped(p, y, x)) line[x] = guessed(p, y, x);
    for (int x = 1; x <= REACH_ACROSS; x++) {
        line[-x] = line[stand_in(-x, p->width, p->kernels->columns)];
        line[p->width - 1 + x] = line[stand_in(p->width - 1 + x, p->width, p->kernels->columns)];
    }
}

void cfa_push(cfa_pipeline *p, const uint16_t *raw)
{
    const cfa_stages stages = p->stages;
    const int columns = p->kernels->columns, width = p->width;
    const uint16_t *filters = &p->kernels->layout[place_of(p->kernels, p->received, 0)];
    cfa_value *line = line_at(p, p->received % LINES), *clipped = line_at(p, LINES);
    for (int x = 0, column = 0; x < width; x++, column = column + 1 < columns ? column + 1 : 0) {
        line[x] = balanced(&stages, raw[x], filters[column]);
        clipped[x] = (cfa_value)((clipped[x] & 0xff) << 1 | (raw[x] >= stages.white));
    }
    /* The first lines wait for the whole first tile, whose rows stand in for those above the frame. */
    for (p->received++; p->mended < p->received && p->received >= period_down(p); p->mended++) mend(p, p->mended);
}

/* ---- The demosaicker. It takes CFA_CHUNK pixels at a time, in loops that a compiler can vectorise. ---- */

/* Each difference is |a - b - c + d|, summed over a window. Its steps are the window's rows and columns, and
   then where a, b, c and d lie for the first term. `rows` points to the pixels' own row, among the others. */
static void read_edges(const cfa_kernels *k, const cfa_value *const *rows, int left,
                       int16_t logs[CFA_CHUNK][DIFFERENCES + 1])
{
    for (int n = 0; n < DIFFERENCES; n++) {
        const int8_t *at = &k->steps[n * 10];
        cfa_value columns[CFA_CHUNK + 8] = {0};
        for (int y = 0; y < at[0]; y++) {
            const cfa_value *a = rows[y + at[2]] + left + at[3], *b = rows[y + at[4]] + left + at[5];
            const cfa_value *c = rows[y + at[6]] + left + at[7], *d = rows[y + at[8]] + left + at[9];
            for (int x = 0; x < CFA_CHUNK + 8; x++) {
                const cfa_value step = (cfa_value)(a[x] - b[x] - c[x] + d[x]), back = (cfa_value)-step;
                const cfa_value size = step > back ? step : back;
                columns[x] = (cfa_value)(columns[x] + (size < WHITE - 1 ? size : WHITE - 1));
            }
        }
        const int last = at[1] - 1, coarseness = k->coarseness;
        int32_t sum = 0;
        for (int x = 0; x < last; x++) sum += columns[x];
        for (int x = 0; x < CFA_CHUNK; x++) {
            sum += columns[x + last];
            logs[x][n] = logarithms[sum >> coarseness < 1023 ? sum >> coarseness : 1023];
            sum -= columns[x];
        }
    }
}

static int class_of(const cfa_kernels *k, int place, const int16_t logs[DIFFERENCES + 1])
{
    const int32_t *cuts = &k->cuts[place * CUTS];
    int32_t v[PROPERTIES];
    for (int p = 0; p < PROPERTIES; p++) {
        const int16_t *weights = &k->weights[(place * PROPERTIES + p) * (DIFFERENCES + 1)];
        int32_t sum = 0;
        for (int n = 0; n <= DIFFERENCES; n++) sum += (int32_t)weights[n] * logs[n];
        v[p] = sum;
    }
    const int level = (v[0] > cuts[0]) + (v[0] > cuts[1]) + (v[0] > cuts[2]) + (v[0] > cuts[3]);
    const int diagonal = (v[1] > cuts[4]) + (v[1] > cuts[5]), grey = (v[2] > cuts[6]) + (v[2] > cuts[7]);
    return ((level * 3 + diagonal) * 3 + grey) * 2 + (v[3] > cuts[8]);
}

/* The window is stored column by column. So the next pixel's begins one column further on. */
static cfa_value filtered(const int16_t *taps, const cfa_value *window, int places)
{
    cfa_sum sum = (cfa_sum)taps[TAPS - 1] * window[TAPS - 1];
    for (int n = 0; n < TAPS - 1; n++) sum += (cfa_sum)taps[n] * window[n]; /* A multiple of eight. */
    return rounded(sum, places);
}

/* ---- The matrix ---- */

static void mix(const cfa_stages *s, const cfa_value colour[CFA_OUTPUTS], uint16_t *out)
{
    const int places = PLACES + DEPTH - CFA_BITS;
    for (int row = 0; row < CFA_OUTPUTS; row++) {
        cfa_sum sum = (cfa_sum)1 << places >> 1;
        for (int n = 0; n < CFA_OUTPUTS; n++) sum += (cfa_sum)s->matrix[row][n] * colour[n];
        out[row] = (uint16_t)shifted(sum, places, 0, CFA_MAX);
    }
}

int cfa_pull(cfa_pipeline *p, uint16_t *out)
{
    const cfa_kernels *k = p->kernels;
    const cfa_stages stages = p->stages;
    const int y = p->sent, first_place = place_of(k, y, 0), half = CFA_KERNEL / 2;
    if (y == p->height || (p->mended <= y + REACH_DOWN && p->mended < p->height)) return 0;

    const cfa_value *lines[LINES], *const *rows = &lines[REACH_DOWN];
    for (int n = 0; n < LINES; n++)
        lines[n] = line_at(p, stand_in(y + n - REACH_DOWN, p->height, period_down(p)) % LINES);
    int16_t logs[CFA_CHUNK][DIFFERENCES + 1] = {{0}};
    cfa_value windows[(CFA_CHUNK + CFA_KERNEL - 1) * CFA_KERNEL];
    const int16_t *taps[CFA_CHUNK];
    for (int left = 0, column = 0; left < p->width; left += CFA_CHUNK) {
        const int count = p->width - left < CFA_CHUNK ? p->width - left : CFA_CHUNK;
        read_edges(k, rows, left, logs);
        for (int n = 0; n < CFA_KERNEL; n++)
            for (int x = 0; x < CFA_CHUNK + CFA_KERNEL - 1; x++)
                windows[x * CFA_KERNEL + n] = rows[n - half][left + x - half];
        for (int x = 0; x < count; x++, column = column + 1 < k->columns ? column + 1 : 0) {
            const int place = first_place + column;
            taps[x] = &k->taps[((long)place * CLASSES + class_of(k, place, logs[x])) * CFA_OUTPUTS * TAPS];
        }
        for (int x = 0; x < count; x++, out += CFA_OUTPUTS) {
            cfa_value colour[CFA_OUTPUTS];
            for (int n = 0; n < CFA_OUTPUTS; n++)
                colour[n] = filtered(taps[x] + n * TAPS, &windows[x * CFA_KERNEL], k->places);
            mix(&stages, colour, out);
        }
    }
    p->sent++;
    return 1;
}
