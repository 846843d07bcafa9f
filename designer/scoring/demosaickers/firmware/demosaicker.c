/* The stages, in the order in which a pixel meets them. This file is the same for every camera. */
#include "demosaicker.h"

#define LINES 9        /* Lines of values. The tenth says which of them clipped. */
#define REACH_DOWN 4   /* Rows that are read on each side of a pixel, */
#define REACH_ACROSS 6 /* and columns. */
#define DIFFERENCES 15
#define PROPERTIES 4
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
    const int8_t *steps;     /* [DIFFERENCES][5][2]: see read_difference. */
    const int16_t *weights;  /* [PROPERTIES][DIFFERENCES] */
    const int16_t *cuts;     /* Where the properties are cut into 5, 3, 3 and 2 ranges. */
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
    const cfa_sum value = low + ((above > 0 ? above : 0) >> places);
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
    const cfa_value lowest = dimmest < brightest ? dimmest : brightest;
    cfa_sum sum = 0;
    for (int f = 0; f < CFA_FILTERS; f++)
        sum += (cfa_sum)k->guesses[own * CFA_FILTERS + f] * (clipped[f] && values[f] < lowest ? lowest : values[f]);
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

/* ---- The demosaicker. It takes CFA_CHUNK pixels at a time, in loops that a compiler can vectorise.
        The pragmas only add speed, and any C99 compiler may ignore them. ---- */

static int16_t least(int16_t a, int16_t b)
{
    return a < b ? a : b;
}

/* The logarithm of |a - b - c + d|, summed over a window. `at` has the window's rows and columns, and then the
   steps to a, b, c and d for its first term. `rows` points to the pixels' own row, among the others. */
static void read_difference(const cfa_value *const *rows, int left, const int8_t *at, int coarseness,
                            int16_t logs[CFA_CHUNK])
{
    cfa_value sums[CFA_CHUNK + 8] = {0};
    int16_t columns[CFA_CHUNK + 8];
    for (int y = 0; y < at[0]; y++) {
        const cfa_value *a = rows[y + at[2]] + left + at[3], *b = rows[y + at[4]] + left + at[5];
        const cfa_value *c = rows[y + at[6]] + left + at[7], *d = rows[y + at[8]] + left + at[9];
#pragma GCC unroll 9
        for (int x = 0; x < CFA_CHUNK + 8; x++) {
            const cfa_value step = (cfa_value)(a[x] - b[x] - c[x] + d[x]), back = (cfa_value)-step;
            const cfa_value size = step > back ? step : back;
            sums[x] = (cfa_value)(sums[x] + (size < WHITE - 1 ? size : WHITE - 1));
        }
    }
    for (int x = 0; x < CFA_CHUNK + 8; x++) {
        const cfa_value coarse = (cfa_value)(sums[x] >> coarseness);
        columns[x] = (int16_t)(coarse < 2048 ? coarse : 2048);
    }
    const int16_t sixth = at[1] == 6 ? 0x7fff : 0; /* A window has five or six columns. */
    for (int x = 0; x < CFA_CHUNK; x++) {
        const int16_t *c = &columns[x], sum = (int16_t)(c[0] + c[1] + c[2] + c[3] + c[4] + (c[5] & sixth));
        logs[x] = (int16_t)(least(sum, 32) + (least(sum, 128) >> 2) + (least(sum, 512) >> 4) + (least(sum, 2048) >> 6));
    }
}

/* Four weighted sums of the logarithms say how the edge leans to the horizontal, how it leans to a diagonal,
   how grey it is, and how strong. */
static void read_classes(const cfa_kernels *k, const cfa_value *const *rows, int left, int16_t classes[CFA_CHUNK])
{
    int16_t logs[CFA_CHUNK], v[PROPERTIES][CFA_CHUNK] = {{0}}, cuts[9];
    for (int n = 0; n < DIFFERENCES; n++) {
        read_difference(rows, left, &k->steps[n * 10], k->coarseness, logs);
        for (int p = 0; p < PROPERTIES; p++) {
            const int16_t weight = k->weights[p * DIFFERENCES + n];
#pragma GCC unroll 8
            for (int x = 0; x < CFA_CHUNK; x++) v[p][x] = (int16_t)(v[p][x] + weight * logs[x]);
        }
    }
    for (int n = 0; n < 9; n++) cuts[n] = k->cuts[n];
    for (int x = 0; x < CFA_CHUNK; x++) {
        const int lean = (v[0][x] > cuts[0]) + (v[0][x] > cuts[1]) + (v[0][x] > cuts[2]) + (v[0][x] > cuts[3]);
        const int diagonal = (v[1][x] > cuts[4]) + (v[1][x] > cuts[5]);
        const int grey = (v[2][x] > cuts[6]) + (v[2][x] > cuts[7]);
        classes[x] = (int16_t)(((lean * 3 + diagonal) * 3 + grey) * 2 + (v[3][x] > cuts[8]));
    }
}

static cfa_sum filtered(const int16_t *taps, const cfa_value *window)
{
    cfa_sum sum = (cfa_sum)taps[TAPS - 1] * window[TAPS - 1];
#pragma GCC unroll 6
    for (int n = 0; n < TAPS - 1; n++) sum += (cfa_sum)taps[n] * window[n]; /* A multiple of eight. */
    return sum;
}

static void demosaic(const cfa_kernels *k, const cfa_value *const *rows, int y, int left,
                     cfa_value colours[CFA_OUTPUTS][CFA_CHUNK])
{
    const int first_place = place_of(k, y, 0), columns = k->columns, places = k->places, half = CFA_KERNEL / 2;
    int16_t classes[CFA_CHUNK];
    cfa_sum sums[CFA_OUTPUTS][CFA_CHUNK];
    read_classes(k, rows, left, classes);
    /* Windows are stored column by column, so the next pixel's begins one column further on. */
    cfa_value windows[(CFA_CHUNK + CFA_KERNEL - 1) * CFA_KERNEL];
    for (int x = 0; x < CFA_CHUNK + CFA_KERNEL - 1; x++)
#pragma GCC unroll 9
        for (int n = 0; n < CFA_KERNEL; n++) windows[x * CFA_KERNEL + n] = rows[n - half][left + x - half];
    for (int x = 0, column = left % columns; x < CFA_CHUNK; x++, column = column + 1 < columns ? column + 1 : 0) {
        const int16_t *taps = &k->taps[((long)(first_place + column) * CLASSES + classes[x]) * CFA_OUTPUTS * TAPS];
#pragma GCC unroll 4
        for (int n = 0; n < CFA_OUTPUTS; n++) sums[n][x] = filtered(taps + n * TAPS, &windows[x * CFA_KERNEL]);
    }
    for (int n = 0; n < CFA_OUTPUTS; n++)
        for (int x = 0; x < CFA_CHUNK; x++) colours[n][x] = rounded(sums[n][x], places);
}

/* ---- The matrix ---- */

static void mix(const int16_t row[CFA_OUTPUTS], cfa_value colours[CFA_OUTPUTS][CFA_CHUNK], uint16_t *out, int count)
{
    const int places = PLACES + DEPTH - CFA_BITS;
    cfa_sum sums[CFA_CHUNK] = {0};
    for (int n = 0; n < CFA_OUTPUTS; n++)
        for (int x = 0; x < CFA_CHUNK; x++) sums[x] += (cfa_sum)row[n] * colours[n][x];
    for (int x = 0; x < CFA_CHUNK; x++) sums[x] = shifted(sums[x] + ((cfa_sum)1 << places >> 1), places, 0, CFA_MAX);
    for (int x = 0; x < count; x++) out[x * CFA_OUTPUTS] = (uint16_t)sums[x];
}

int cfa_pull(cfa_pipeline *p, uint16_t *out)
{
    const int y = p->sent;
    if (y == p->height || (p->mended <= y + REACH_DOWN && p->mended < p->height)) return 0;
    const cfa_value *lines[LINES];
    for (int n = 0; n < LINES; n++)
        lines[n] = line_at(p, stand_in(y + n - REACH_DOWN, p->height, period_down(p)) % LINES);
    for (int left = 0; left < p->width; left += CFA_CHUNK) {
        const int count = p->width - left < CFA_CHUNK ? p->width - left : CFA_CHUNK;
        cfa_value colours[CFA_OUTPUTS][CFA_CHUNK];
        demosaic(p->kernels, &lines[REACH_DOWN], y, left, colours);
        for (int n = 0; n < CFA_OUTPUTS; n++) mix(p->stages.matrix[n], colours, out + left * CFA_OUTPUTS + n, count);
    }
    p->sent++;
    return 1;
}
