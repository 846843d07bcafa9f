/* Any gain and any lamp: a frame's tables, blended from those of two levels under two lamps.
   This file is the same for every camera. Leave it out if you never call cfa_adapt. */
#include <stddef.h>

#include "demosaicker.h"

#define STEPS 128                /* From one level to the next, or from one lamp to another. */
#define WHOLE (STEPS * STEPS)    /* The corners' weights add up to this. */
#define CORNERS 4
#define WHOLE_GREY 4096          /* The filters' shares of a grey add up to this. */
#define MOST_GAIN_RATIO 16       /* A dark filter is raised at most so many times as much as the brightest. */
#define UNLIKELY 9               /* A mix of other lamps than the first two must come three times as near. */
#define RATIO_ONE INT64_C(65536) /* A ratio of 1 between two gains. */
#define DIFFERENCES 15
#define PROPERTIES 4
#define LEVELS_IN_A_MODE (CFA_LEVELS / CFA_MODES)

/* A point on the way from `first` to `second`. */
typedef struct {
    int first, second, step;
} between;

static int64_t smaller(int64_t a, int64_t b)
{
    return a < b ? a : b;
}

/* ---- Where the frame lies among the lamps and the levels ---- */

/* The two lamps whose mix comes nearest to a grey. */
static between between_lamps(const cfa_setting *by_lamp, const uint32_t grey[CFA_FILTERS], int64_t total)
{
    int32_t shares[CFA_FILTERS];
    for (int f = 0; f < CFA_FILTERS; f++) shares[f] = (int32_t)(((int64_t)grey[f] * WHOLE_GREY + total / 2) / total);

    between nearest = {0, 0, 0};
    int64_t least_miss = INT64_MAX;
    for (int first = 0; first < CFA_LAMPS; first++)
        for (int second = first; second < CFA_LAMPS; second++) {
            const int16_t *from = by_lamp[first].grey, *to = by_lamp[second].grey;
            int64_t along = 0, length = 0, miss = 0;
            for (int f = 0; f < CFA_FILTERS; f++) {
                along += (int64_t)(shares[f] - from[f]) * (to[f] - from[f]);
                length += (int64_t)(to[f] - from[f]) * (to[f] - from[f]);
            }
            const int step = along > 0 ? (int)smaller((along * STEPS + length / 2) / length, STEPS) : 0;
            for (int f = 0; f < CFA_FILTERS; f++) {
                const int64_t off = (int64_t)(shares[f] - from[f]) * STEPS - (int64_t)(to[f] - from[f]) * step;
                miss += off * off;
            }
            if (second > 1) miss *= UNLIKELY;
            if (miss >= least_miss) continue;
            least_miss = miss;
            nearest = (between){first, second, step};
        }
    return nearest;
}

/* The logarithm to the base 2, in 256ths, by repeated squaring. */
static int stops_of(uint64_t number)
{
    int stops = 0;
    while (number >> stops > 1) stops++;
    uint32_t mantissa = (uint32_t)(stops > 15 ? number >> (stops - 15) : number << (15 - stops));
    for (int n = 0; n < 8; n++) {
        mantissa = mantissa * mantissa >> 15;
        const int carry = (int)(mantissa >> 16);
        mantissa >>= carry;
        stops = 2 * stops + carry;
    }
    return stops;
}

/* The two levels around an amount of light, in the mode whose first level is `dimmest`. */
static between between_levels(int dimmest, int lamp, int stops)
{
    const int brightest = dimmest + LEVELS_IN_A_MODE - 1;
    int below = dimmest;
    while (below < brightest && cfa_settings[below + 1][lamp].stops <= stops) below++;
    const int32_t past = stops - cfa_settings[below][lamp].stops;
    if (below == brightest || past <= 0) return (between){below, below, 0};
    const int32_t span = cfa_settings[below + 1][lamp].stops - cfa_settings[below][lamp].stops;
    return (between){below, below + 1, (int)((past * STEPS + span / 2) / span)};
}

/* ---- Blending ---- */

/* The weighted mean of `count` entries of each corner's table, from the entry `first` on. Each entry's rounding
   error is carried to the next of its group, so a group's sum is rounded only once. Without `groups` all are one. */
static void blend_entries(const int16_t *const tables[CORNERS], const int32_t weights[CORNERS], long first, int count,
                          const uint16_t *groups, int16_t *out)
{
    int32_t carried[CFA_FILTERS] = {0};
    for (int n = 0; n < count; n++) {
        int32_t *sum = &carried[groups ? groups[n] : 0];
        for (int c = 0; c < CORNERS; c++) *sum += weights[c] * tables[c][first + n];
        const int32_t lifted = *sum + WHOLE / 2 + INT32_C(65536) * WHOLE; /* Positive, so it divides downwards. */
        out[first + n] = (int16_t)(lifted / WHOLE - 65536);
        *sum -= (int32_t)out[first + n] * WHOLE;
    }
}

static void blend_matrix(const cfa_setting *const corners[CORNERS], const int32_t weights[CORNERS], cfa_stages *stages)
{
    for (int row = 0; row < CFA_OUTPUTS; row++) {
        const int16_t *tables[CORNERS];
        for (int c = 0; c < CORNERS; c++) tables[c] = corners[c]->matrix[row];
        blend_entries(tables, weights, 0, CFA_OUTPUTS, NULL, stages->matrix[row]);
    }
}

static void blend_edges(const cfa_setting *const corners[CORNERS], const int32_t weights[CORNERS], int16_t *out)
{
    const int16_t *tables[CORNERS];
    for (int c = 0; c < CORNERS; c++) tables[c] = corners[c]->kernels->edges;
    for (int n = 0; n < PROPERTIES; n++) blend_entries(tables, weights, n * DIFFERENCES, DIFFERENCES, NULL, out);
    for (int cut = PROPERTIES * DIFFERENCES; cut < CFA_EDGE_TABLE; cut++) blend_entries(tables, weights, cut, 1, NULL, out);
}

/* The filter under each input of the kernels at one place. */
static void list_filters(const cfa_kernels *k, int place, uint16_t filters[CFA_INPUTS])
{
    for (int n = 0; n < CFA_KERNEL * CFA_KERNEL; n++) {
        const int row = place / k->columns + n % CFA_KERNEL - CFA_KERNEL / 2 + CFA_KERNEL * k->rows;
        const int column = place % k->columns + n / CFA_KERNEL - CFA_KERNEL / 2 + CFA_KERNEL * k->columns;
        filters[n] = k->layout[row % k->rows * k->columns + column % k->columns];
    }
    for (int n = 0; n < CFA_MEANS; n++) filters[CFA_KERNEL * CFA_KERNEL + n] = (uint16_t)(n % CFA_FILTERS);
}

/* Each filter's taps keep one sum in all the kernels, and so flat colours stay flat. */
static void blend_taps(const cfa_setting *const corners[CORNERS], const int32_t weights[CORNERS], int16_t *const *out)
{
    const cfa_kernels *k = corners[0]->kernels;
    for (int table = 0; table < k->rows * k->columns * CFA_OUTPUTS; table++) {
        uint16_t filters[CFA_INPUTS];
        const int16_t *tables[CORNERS];
        list_filters(k, table / CFA_OUTPUTS, filters);
        for (int c = 0; c < CORNERS; c++) tables[c] = corners[c]->kernels->taps[table];
        for (long kernel = 0; kernel < CFA_CLASSES; kernel++)
            blend_entries(tables, weights, kernel * CFA_INPUTS, CFA_INPUTS, CFA_MEANS ? filters : NULL, out[table]);
    }
}

/* ---- White balance ---- */

static int64_t least_of(const uint16_t gains[CFA_FILTERS])
{
    int64_t least = UINT16_MAX;
    for (int f = 0; f < CFA_FILTERS; f++) least = smaller(gains[f], least);
    return least;
}

/* Give each filter the gain `least` times `over` / `under`. The greatest such ratio is at most MOST_GAIN_RATIO.
   Where that would pass the largest gain, all the gains give way together, and so grey stays grey. */
static void set_gains(uint16_t gains[CFA_FILTERS], const int64_t over[CFA_FILTERS], const int64_t under[CFA_FILTERS],
                      int64_t least)
{
    int64_t ratios[CFA_FILTERS], greatest = RATIO_ONE;
    for (int f = 0; f < CFA_FILTERS; f++) {
        ratios[f] = smaller(under[f] ? over[f] * RATIO_ONE / under[f] : INT64_MAX, MOST_GAIN_RATIO * RATIO_ONE);
        greatest = ratios[f] > greatest ? ratios[f] : greatest;
    }
    least = smaller(least, UINT16_MAX * RATIO_ONE / greatest);
    for (int f = 0; f < CFA_FILTERS; f++) gains[f] = (uint16_t)((least * ratios[f] + RATIO_ONE / 2) / RATIO_ONE);
}

/* Balance by the frame's grey, or without one as the lamp's own gains do. */
static void balance_white(cfa_stages *stages, const uint32_t grey[CFA_FILTERS], const cfa_setting *lamp, int64_t least)
{
    int64_t over[CFA_FILTERS], under[CFA_FILTERS], brightest = 0;
    for (int f = 0; f < CFA_FILTERS; f++) brightest = grey[f] > brightest ? grey[f] : brightest;
    for (int f = 0; f < CFA_FILTERS; f++) {
        over[f] = brightest ? brightest : lamp->gains[f];
        under[f] = brightest ? grey[f] : least_of(lamp->gains);
    }
    set_gains(stages->gains, over, under, least);
}

int cfa_adapt(cfa_pipeline *p, const cfa_light *light, int16_t *const blend[CFA_BLEND_PARTS])
{
    if (!CFA_FLAT || p->stages.white <= p->stages.black) return 0;
    const cfa_setting *by_lamp = cfa_settings[p->level];
    int64_t total = 0;
    for (int f = 0; f < CFA_FILTERS; f++) total += light->grey[f];
    const between lamps = total ? between_lamps(by_lamp, light->grey, total) : (between){p->lamp, p->lamp, 0};

    /* The brightest filter's gain is the digital one, times the stretch of the sensor's range to the full one. */
    const int64_t levels_gain = (least_of(by_lamp[lamps.first].gains) * (STEPS - lamps.step) +
                                 least_of(by_lamp[lamps.second].gains) * lamps.step) / STEPS;
    const int64_t least = (light->gain ? light->gain : levels_gain) * CFA_MAX / (p->stages.white - p->stages.black);
    const uint64_t counts_from_white = (uint64_t)((int64_t)CFA_MAX * CFA_ONE / (least ? least : 1));
    const int knows_light = light->electrons_per_count && by_lamp[0].stops;
    const int stops = stops_of(light->electrons_per_count * counts_from_white);
    const int dimmest = p->level - p->level % LEVELS_IN_A_MODE;

    const cfa_setting *corners[CORNERS];
    int32_t weights[CORNERS];
    int heaviest = 0;
    for (int c = 0; c < CORNERS; c++) {
        const int lamp = c / 2 ? lamps.second : lamps.first;
        const between levels = knows_light ? between_levels(dimmest, lamp, stops) : (between){p->level, p->level, 0};
        corners[c] = &cfa_settings[c % 2 ? levels.second : levels.first][lamp];
        weights[c] = (int32_t)(c / 2 ? lamps.step : STEPS - lamps.step) * (c % 2 ? levels.step : STEPS - levels.step);
        if (weights[c] > weights[heaviest]) heaviest = c;
    }

    balance_white(&p->stages, light->grey, &by_lamp[p->lamp], least);
    blend_matrix(corners, weights, &p->stages);
    blend_edges(corners, weights, p->edges);
    blend_taps(corners, weights, blend);
    p->taps = (const int16_t *const *)blend;
    p->kernels = corners[heaviest]->kernels; /* For its guesses at highlights. */
    return 1;
}
