/* An adaptive demosaicker in C99: integers only, no allocation, one line at a time. See README.md. */
#ifndef CFA_DEMOSAICKER_H
#define CFA_DEMOSAICKER_H

#include <stdint.h>

#include "sizes.h"

#ifdef __cplusplus
extern "C" {
#endif

#define CFA_MAX ((INT32_C(1) << CFA_BITS) - 1) /* The largest raw value, and the largest result. */
#define CFA_ONE 1024                           /* A gain of 1, and 1 in the matrix. */
#define CFA_ELECTRON INT32_C(65536)            /* One electron for each count. */

#if CFA_BITS <= 12
typedef int16_t cfa_value;
#else
typedef int32_t cfa_value;
#endif

/* The values that a pipeline needs for frames of this width: ten lines, each with its margins. */
#define CFA_CHUNK 64
#define CFA_STRIDE(width) (((width) + CFA_CHUNK - 1) / CFA_CHUNK * CFA_CHUNK + 24)
#define CFA_MEMORY(width) (10 * (long)CFA_STRIDE(width))

/* The memory that cfa_adapt needs: so many parts, of so many values each. They hold one level's taps. */
#define CFA_CLASSES 90
#define CFA_INPUTS (CFA_KERNEL * CFA_KERNEL + CFA_MEANS)
#define CFA_BLEND_PARTS (CFA_PLACES * CFA_OUTPUTS)
#define CFA_BLEND_PART (CFA_CLASSES * CFA_INPUTS)
#define CFA_EDGE_TABLE (4 * 15 + 9)

/* Any of these may be changed before a frame's first line. No value can overflow a sum. */
typedef struct {
    uint16_t black, white; /* A raw value clips at white. */
    uint16_t gains[CFA_FILTERS];
    int highlights; /* 0 leaves clipped values as they are. */
    int16_t matrix[CFA_OUTPUTS][CFA_OUTPUTS];
    int defects;                      /* 1 mends hot and dead pixels. */
    uint16_t below_black[CFA_PLACES]; /* How far each pixel of the tile has its own black below `black`. */
} cfa_stages;

/* What the camera's driver knows of a frame. A 0 keeps what the level and the lamp of cfa_start have. */
typedef struct {
    uint32_t electrons_per_count; /* In units of CFA_ELECTRON. */
    uint16_t gain;                /* Digital gain: CFA_ONE if white fills the range in the brightest filter. */
    uint32_t grey[CFA_FILTERS];   /* Each filter's mean over a grey area, above black, on any scale. */
} cfa_light;

typedef struct {
    cfa_stages stages;
    /* The rest is the pipeline's own. */
    const struct cfa_kernels *kernels;
    cfa_value *memory;
    int width, height, received, mended, sent, level, lamp;
    const int16_t *const *taps;
    int16_t edges[CFA_EDGE_TABLE];
} cfa_pipeline;

extern const char *const cfa_level_names[CFA_LEVELS];
extern const char *const cfa_lamp_names[CFA_LAMPS];
extern const uint16_t cfa_gamma[1025]; /* The curve of sRGB, for main.c alone. */

/* Begin a frame, and reset the stages to those of this level and lamp. `memory` holds CFA_MEMORY(width) values.
   Returns 0 if there is no such level or lamp, or the frame is smaller than the tile. */
int cfa_start(cfa_pipeline *p, int level, int lamp, int width, int height, cfa_value *memory);

/* Set the sensor's levels after cfa_start, with black < white <= CFA_MAX.
   It scales the gains, so that they stretch that range to the full one. */
void cfa_set_range(cfa_stages *stages, uint16_t black, uint16_t white);

/* The same, with `count` black levels: one, one for each filter, or one for each pixel of the tile, row by row.
   Returns 0, and changes nothing, for any other count or unless every black < white <= CFA_MAX. */
int cfa_set_blacks(cfa_pipeline *p, const uint16_t *blacks, int count, uint16_t white);

/* Suit the frame to any gain and any lamp, after its levels are set. It is in adapt.c.
   It sets the gains and the matrix, and blends the nearest tables of the level's mode into the parts of `blend`.
   The list and its parts must last until the frame ends. Returns 0, and changes nothing, if CFA_FLAT is 0.
   No filter's gain can pass 64, so a larger digital gain than that allows gives a darker picture. */
int cfa_adapt(cfa_pipeline *p, const cfa_light *light, int16_t *const blend[CFA_BLEND_PARTS]);

/* Take the next line of `width` raw values. Before the line after it, call cfa_pull until it returns 0. */
void cfa_push(cfa_pipeline *p, const uint16_t *raw);

/* Write the next line and return 1, or return 0 if it is not ready.
   The line has `width` pixels, each with its CFA_OUTPUTS results side by side. */
int cfa_pull(cfa_pipeline *p, uint16_t *out);

/* ---- The tables, which demosaicker.c and adapt.c share. A "place" is a pixel of the tile, row by row. ---- */

typedef struct cfa_kernels {
    int rows, columns;             /* Of the tile. */
    int coarseness;                /* Bits that a sum of differences loses. */
    int places;                    /* Binary places of the taps. */
    int reaches[2];                /* The tiles that a narrow and a wide mean cover to each side. */
    const uint16_t *layout;        /* [place]: the filter. */
    const uint8_t *is_lit;         /* [filter]: whether it gets enough light to tell of grey. */
    const int8_t *steps;           /* [15][5][2]: see read_difference. */
    const int16_t *edges;          /* [4][15]: the weights of an edge's properties. Then their nine cuts. */
    const int32_t *reciprocals;    /* [row][CFA_MEANS]: one over the count of a mean's values. */
    const int8_t *const *nearest;  /* [place][filter][2]: the step to that filter's nearest pixel. */
    const int16_t *const *guesses; /* [filter][filter]: weights for a clipped value, in 256ths. */
    const int16_t *const *taps;    /* [place][CFA_OUTPUTS], then [CFA_CLASSES][CFA_INPUTS]. */
} cfa_kernels;

typedef struct {
    const cfa_kernels *kernels;
    uint16_t gains[CFA_FILTERS];
    int16_t matrix[CFA_OUTPUTS][CFA_OUTPUTS];
    int16_t grey[CFA_FILTERS]; /* Each filter's share of a grey, in 4096ths. */
    int16_t stops;             /* 256 log2(CFA_ELECTRON times white's electrons in the brightest filter), or 0. */
} cfa_setting;

extern const cfa_setting *const cfa_settings[CFA_LEVELS]; /* Each has CFA_LAMPS settings. */

#ifdef __cplusplus
}
#endif

#endif
