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

#if CFA_BITS <= 12
typedef int16_t cfa_value;
#else
typedef int32_t cfa_value;
#endif

/* The values that a pipeline needs for frames of this width: ten lines, each with its margins. */
#define CFA_CHUNK 64
#define CFA_STRIDE(width) (((width) + CFA_CHUNK - 1) / CFA_CHUNK * CFA_CHUNK + 24)
#define CFA_MEMORY(width) (10 * (long)CFA_STRIDE(width))

/* Any of these may be changed before a frame's first line. No value can overflow a sum. */
typedef struct {
    uint16_t black, white; /* A raw value clips at white. */
    uint16_t gains[CFA_FILTERS];
    int highlights; /* 0 leaves clipped values as they are. */
    int16_t matrix[CFA_OUTPUTS][CFA_OUTPUTS];
} cfa_stages;

typedef struct {
    cfa_stages stages;
    /* The rest is the pipeline's own. */
    const struct cfa_kernels *kernels;
    cfa_value *memory;
    int width, height, received, mended, sent;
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

/* Take the next line of `width` raw values. Before the line after it, call cfa_pull until it returns 0. */
void cfa_push(cfa_pipeline *p, const uint16_t *raw);

/* Write the next line and return 1, or return 0 if it is not ready.
   The line has `width` pixels, each with its CFA_OUTPUTS results side by side. */
int cfa_pull(cfa_pipeline *p, uint16_t *out);

#ifdef __cplusplus
}
#endif

#endif
