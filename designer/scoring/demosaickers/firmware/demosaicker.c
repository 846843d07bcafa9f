/* The stages, in the order in which a pixel meets them. This file is the same for every camera. */
#include "demosaicker.h"

#define LINES 9        /* Lines of values. The tenth has flags. */
#define REACH_DOWN 4   /* Rows that are read on each side of a pixel, */
#define REACH_ACROSS 6 /* and columns. */
#define DIFFERENCES 15
#define PROPERTIES 4
#define AREA (CFA_KERNEL * CFA_KERNEL)
#define PLACES 10            /* The binary places of a gain, and of the matrix. */
#define RECIPROCAL_PLACES 30 /* Those of one over a mean's count. */

/* Each column's flags. A group's lowest bit is for the latest line, and the next for the line before it. */
#define CLIPPED 0x0001
#define OUTLIER 0x0200
#define EARLIER_OUTLIERS 0x3c00
#define KEPT_FLAGS 0x1eff /* All but the oldest of each group. */

/* Between the stages white has DEPTH bits, and values run from -1 to 3 times white. */
#if CFA_BITS <= 12
#define DEPTH 12
typedef int32_t cfa_sum;
#else
#define DEPTH CFA_BITS
typedef int64_t cfa_sum;
#endif
#define WHITE ((cfa_sum)1 << DEPTH)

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
    const cfa_setting *setting = &cfa_settings[level][lamp];
    if (width < setting->kernels->columns || height < setting->kernels->rows) return 0;
    *p = (cfa_pipeline){.stages = {.white = CFA_MAX, .highlights = 1}, .kernels = setting->kernels, .memory = memory,
                        .width = width, .height = height, .level = level, .lamp = lamp, .taps = setting->kernels->taps};
    for (int n = 0; n < CFA_EDGE_TABLE; n++) p->edges[n] = setting->kernels->edges[n];
    for (int f = 0; f < CFA_FILTERS; f++) p->stages.gains[f] = setting->gains[f];
    for (int row = 0; row < CFA_OUTPUTS; row++)
        for (int n = 0; n < CFA_OUTPUTS; n++) p->stages.matrix[row][n] = setting->matrix[row][n];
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

int cfa_set_blacks(cfa_pipeline *p, const uint16_t *blacks, int count, uint16_t white)
{
    const int places = p->kernels->rows * p->kernels->columns;
    if (count != 1 && count != CFA_FILTERS && count != places) return 0;
    uint16_t highest = 0;
    for (int n = 0; n < count; n++) highest = blacks[n] > highest ? blacks[n] : highest;
    if (highest >= white || (int32_t)white >> CFA_BITS) return 0;
    cfa_set_range(&p->stages, highest, white);
    for (int place = 0; place < places; place++) {
        const uint16_t own = blacks[count == places ? place : p->kernels->layout[place] % count];
        p->stages.below_black[place] = (uint16_t)(highest - own);
    }
    return 1;
}

static cfa_sum counted(cfa_sum raw)
{
    return raw < CFA_MAX ? raw : CFA_MAX;
}

static cfa_sum black_at(const cfa_stages *s, int place)
{
    const cfa_sum black = counted(s->black) - s->below_black[place];
    return black > 0 ? black : 0;
}

static inline cfa_value balanced(const cfa_pipeline *p, cfa_sum raw, int place)
{
    const cfa_stages *s = &p->stages;
    const cfa_sum signal = counted(raw < s->white ? raw : s->white) - black_at(s, place);
    return rounded(signal * s->gains[p->kernels->layout[place]], PLACES + CFA_BITS - DEPTH);
}

/* ---- Hot and dead pixels. A pixel is judged against the nearest two under its filter, in its own line. ---- */

static cfa_sum signal_at(const cfa_pipeline *p, const uint16_t *raw, int x)
{
    const cfa_stages *s = &p->stages;
    return counted(raw[x] < s->white ? raw[x] : s->white) - black_at(s, place_of(p->kernels, p->received, x));
}

/* The next column under the same filter, to the left (-1) or to the right (1). It may lie outside the frame. */
static int next_alike(const cfa_pipeline *p, int x, int direction)
{
    const uint16_t *filters = &p->kernels->layout[place_of(p->kernels, p->received, 0)];
    const int columns = p->kernels->columns;
    int next = x + direction;
    while (filters[(next + 2 * columns) % columns] != filters[(x + 2 * columns) % columns]) next += direction;
    return next;
}

/* Whether a pixel lies more than so many tolerances beyond both neighbours. It also gives their mean. */
static int stands_out(const cfa_pipeline *p, const uint16_t *raw, int x, int tolerances, cfa_sum *mean)
{
    const int left = next_alike(p, x, -1), right = next_alike(p, x, 1);
    const int first = left >= 0 ? left : next_alike(p, right, 1);
    const int second = right < p->width ? right : next_alike(p, left, -1);
    if (first >= p->width || second < 0) return 0;
    const cfa_sum own = signal_at(p, raw, x), a = signal_at(p, raw, first), b = signal_at(p, raw, second);
    const cfa_sum lower = a < b ? a : b, higher = a < b ? b : a;
    const cfa_sum bright = own > higher ? own : lower, dim = own > higher ? higher : own;
    *mean = shifted(a + b, 1, -CFA_MAX, CFA_MAX);
    return bright > dim && 32 * (bright - dim) > tolerances * (8 * (dim > 0 ? dim : 0) + p->stages.white - p->stages.black);
}

/* A defect stands out far, and no other pixel stands out within three columns and the four lines above. */
static cfa_sum without_defect(const cfa_pipeline *p, const uint16_t *raw, int x)
{
    const cfa_value *flags = line_at(p, LINES);
    cfa_sum mean = 0;
    for (int near = x - 3; near <= x + 3; near++)
        if (flags[near] & (near == x ? EARLIER_OUTLIERS : EARLIER_OUTLIERS | OUTLIER)) return raw[x];
    if (!stands_out(p, raw, x, 4, &mean)) return raw[x];
    return mean + black_at(&p->stages, place_of(p->kernels, p->received, x));
}

/* ---- Highlights ---- */

static int has_clipped(const cfa_pipeline *p, int y, int x)
{
    return line_at(p, LINES)[x] >> (p->received - 1 - y) & CLIPPED;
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
        const int8_t *step = &k->nearest[place][2 * f];
        const int row = stand_in(y + step[0], p->height, period_down(p));
        const int column = stand_in(x + step[1], p->width, k->columns);
        clipped[f] = has_clipped(p, row, column);
        /* The line may hold a guess by now, so a clipped value is worked out again. */
        values[f] = clipped[f] ? balanced(p, UINT16_MAX, place_of(k, row, column)) : line_at(p, row % LINES)[column];
        if (!k->is_lit[f]) continue;
        if (values[f] > brightest) brightest = values[f];
        if (!clipped[f] && values[f] < dimmest) dimmest = values[f];
    }
    const cfa_value lowest = dimmest < brightest ? dimmest : brightest;
    cfa_sum sum = 0;
    for (int f = 0; f < CFA_FILTERS; f++)
        sum += (cfa_sum)k->guesses[own][f] * (clipped[f] && values[f] < lowest ? lowest : values[f]);
    return (cfa_value)shifted(sum, 8, balanced(p, UINT16_MAX, place), 3 * WHITE - 1);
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
    const cfa_pipeline now = *p; /* A copy, which the compiler knows that no line overwrites. */
    const int columns = now.kernels->columns, first_place = place_of(now.kernels, now.received, 0);
    const cfa_sum range = now.stages.white > now.stages.black ? now.stages.white - now.stages.black : 0;
    const cfa_sum clips_from = now.stages.white - (CFA_FLAT ? range >> 8 : 0);
    cfa_value *line = line_at(p, now.received % LINES), *flags = line_at(p, LINES);
    cfa_sum unused = 0;
    for (int x = 0; x < now.width; x++) flags[x] = (cfa_value)((flags[x] & KEPT_FLAGS) << 1);
    for (int x = 0; x < now.width && now.stages.defects; x++)
        if (stands_out(p, raw, x, 1, &unused)) flags[x] |= OUTLIER;
    for (int x = 0, column = 0; x < now.width; x++, column = column + 1 < columns ? column + 1 : 0) {
        const cfa_sum value = flags[x] & OUTLIER ? without_defect(p, raw, x) : raw[x];
        line[x] = balanced(&now, value < clips_from ? value : UINT16_MAX, first_place + column);
        if (value >= clips_from) flags[x] |= CLIPPED;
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
static void read_classes(const cfa_pipeline *p, const cfa_value *const *rows, int left, int16_t classes[CFA_CHUNK])
{
    const cfa_kernels *k = p->kernels;
    int16_t logs[CFA_CHUNK], v[PROPERTIES][CFA_CHUNK] = {{0}}, cuts[9];
    for (int n = 0; n < DIFFERENCES; n++) {
        read_difference(rows, left, &k->steps[n * 10], k->coarseness, logs);
        for (int property = 0; property < PROPERTIES; property++) {
            const int16_t weight = p->edges[property * DIFFERENCES + n];
#pragma GCC unroll 8
            for (int x = 0; x < CFA_CHUNK; x++) v[property][x] = (int16_t)(v[property][x] + weight * logs[x]);
        }
    }
    for (int n = 0; n < 9; n++) cuts[n] = p->edges[PROPERTIES * DIFFERENCES + n];
    for (int x = 0; x < CFA_CHUNK; x++) {
        const int lean = (v[0][x] > cuts[0]) + (v[0][x] > cuts[1]) + (v[0][x] > cuts[2]) + (v[0][x] > cuts[3]);
        const int diagonal = (v[1][x] > cuts[4]) + (v[1][x] > cuts[5]);
        const int grey = (v[2][x] > cuts[6]) + (v[2][x] > cuts[7]);
        classes[x] = (int16_t)(((lean * 3 + diagonal) * 3 + grey) * 2 + (v[3][x] > cuts[8]));
    }
}

#if CFA_MEANS
static int mirrored(int at, int length)
{
    while (at < 0 || at >= length) at = at < 0 ? -1 - at : 2 * length - 1 - at;
    return at;
}

/* Each filter's means over the nine lines, for `count` tiles from `first_tile` on. Past each side of the frame,
   its whole tiles are taken in reverse order. */
static void read_means(const cfa_pipeline *p, const cfa_value *const *rows, int y, int first_tile, int count,
                       cfa_value *means)
{
    const cfa_kernels *k = p->kernels;
    const int widest = k->reaches[1], tiles = count + 2 * widest, whole_tiles = p->width / k->columns;
    int starts[CFA_MEAN_TILES];
    int32_t sums[CFA_FILTERS][CFA_MEAN_TILES + 1] = {{0}}; /* In the end, [f][t] is of the tiles before t. */
    for (int t = 0; t < tiles; t++) starts[t] = mirrored(first_tile - widest + t, whole_tiles) * k->columns;
    for (int down = -REACH_DOWN; down <= REACH_DOWN; down++)
        for (int column = 0; column < k->columns; column++) {
            int32_t *sum = &sums[k->layout[place_of(k, y + down + REACH_DOWN * k->rows, column)]][1];
            const cfa_value *line = rows[down] + column;
#pragma GCC unroll 8
            for (int t = 0; t < tiles; t++) sum[t] += line[starts[t]];
        }
    for (int f = 0; f < CFA_FILTERS; f++)
        for (int t = 0; t < tiles; t++) sums[f][t + 1] += sums[f][t];

    const int64_t lift = ((int64_t)WHITE << RECIPROCAL_PLACES) + (INT64_C(1) << RECIPROCAL_PLACES >> 1);
    for (int n = 0; n < CFA_MEANS; n++) {
        const int reach = n < CFA_MEANS - CFA_FILTERS ? k->reaches[0] : widest;
        const int32_t *sum = &sums[n % CFA_FILTERS][widest];
        const int64_t reciprocal = k->reciprocals[y % k->rows * CFA_MEANS + n];
        for (int t = 0; t < count; t++) {
            const int64_t lifted = (sum[t + reach + 1] - sum[t - reach]) * reciprocal + lift;
            means[t * CFA_MEANS + n] = (cfa_value)((lifted >> RECIPROCAL_PLACES) - WHITE);
        }
    }
}
#endif

static cfa_sum filtered(const int16_t *taps, const cfa_value *window, const cfa_value *means)
{
    cfa_sum sum = (cfa_sum)taps[AREA - 1] * window[AREA - 1];
#pragma GCC unroll 6
    for (int n = 0; n < AREA - 1; n++) sum += (cfa_sum)taps[n] * window[n]; /* A multiple of eight. */
#pragma GCC unroll 6
    for (int n = 0; n < CFA_MEANS; n++) sum += (cfa_sum)taps[AREA + n] * means[n];
    return sum;
}

static void demosaic(const cfa_pipeline *p, const cfa_value *const *rows, int y, int left,
                     cfa_value colours[CFA_OUTPUTS][CFA_CHUNK])
{
    const cfa_kernels *k = p->kernels;
    const int first_place = place_of(k, y, 0), columns = k->columns, places = k->places, half = CFA_KERNEL / 2;
    int16_t classes[CFA_CHUNK];
    cfa_value means[CFA_MEAN_TILES * CFA_MEANS + 1];
    read_classes(p, rows, left, classes);
#if CFA_MEANS
    read_means(p, rows, y, left / columns, (left % columns + CFA_CHUNK - 1) / columns + 1, means);
#else
    means[0] = 0;
#endif
    /* Windows are stored column by column, so the next pixel's begins one column further on. */
    cfa_value windows[(CFA_CHUNK + CFA_KERNEL - 1) * CFA_KERNEL];
    for (int x = 0; x < CFA_CHUNK + CFA_KERNEL - 1; x++)
#pragma GCC unroll 9
        for (int n = 0; n < CFA_KERNEL; n++) windows[x * CFA_KERNEL + n] = rows[n - half][left + x - half];

    /* Pixels that are a tile apart share their tables, so each place is done in one go. */
    cfa_sum sums[CFA_OUTPUTS][CFA_CHUNK];
    for (int first = 0; first < columns && first < CFA_CHUNK; first++) {
        const int past_tile = left % columns + first;
        const cfa_value *own_means = &means[past_tile / columns * CFA_MEANS];
        const int16_t *taps[CFA_OUTPUTS];
        for (int n = 0; n < CFA_OUTPUTS; n++) taps[n] = p->taps[(first_place + past_tile % columns) * CFA_OUTPUTS + n];
        for (int x = first; x < CFA_CHUNK; x += columns, own_means += CFA_MEANS)
#pragma GCC unroll 4
            for (int n = 0; n < CFA_OUTPUTS; n++)
                sums[n][x] = filtered(taps[n] + classes[x] * CFA_INPUTS, &windows[x * CFA_KERNEL], own_means);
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

/* The row whose result the next line gets. No line in memory can stand in for one outside the frame if the tile
   is taller than nine, so the outermost four rows repeat the result next to them. */
static int row_to_send(const cfa_pipeline *p)
{
    const int last = p->height - 1 - REACH_DOWN;
    if (!CFA_FLAT || p->kernels->rows <= LINES) return p->sent;
    return p->sent < REACH_DOWN ? REACH_DOWN : p->sent < last ? p->sent : last;
}

int cfa_pull(cfa_pipeline *p, uint16_t *out)
{
    const int y = row_to_send(p);
    if (p->sent == p->height || (p->mended <= y + REACH_DOWN && p->mended < p->height)) return 0;
    const cfa_value *lines[LINES];
    for (int n = 0; n < LINES; n++)
        lines[n] = line_at(p, stand_in(y + n - REACH_DOWN, p->height, period_down(p)) % LINES);
    for (int left = 0; left < p->width; left += CFA_CHUNK) {
        const int count = p->width - left < CFA_CHUNK ? p->width - left : CFA_CHUNK;
        cfa_value colours[CFA_OUTPUTS][CFA_CHUNK];
        demosaic(p, &lines[REACH_DOWN], y, left, colours);
        for (int n = 0; n < CFA_OUTPUTS; n++) mix(p->stages.matrix[n], colours, out + left * CFA_OUTPUTS + n, count);
    }
    p->sent++;
    return 1;
}
