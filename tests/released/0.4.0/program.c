/* A firmware engineer's program, written against the demosaicker.h of release 0.4.0.

   It reads one frame of 16-bit raw values from standard input, and develops it three ways. The three pictures go
   to standard output. figures/developed-by-c.npy is what it wrote for adaptive-raw.pgm with that release. */
#include <stdio.h>
#include <string.h>

#include "demosaicker.h"

#define WIDTH 48
#define HEIGHT 48

#if CFA_BITS != 12 || CFA_KERNEL != 3 || CFA_FILTERS != 4 || CFA_OUTPUTS != 3 || CFA_LEVELS != 2
#error "this firmware is for another camera"
#endif

static cfa_value memory[CFA_MEMORY(WIDTH)];
static uint16_t frame[HEIGHT][WIDTH];
static cfa_pipeline pipeline;

static int lamp_named(const char *name)
{
    for (int lamp = 0; lamp < CFA_LAMPS; lamp++)
        if (!strcmp(cfa_lamp_names[lamp], name)) return lamp;
    return -1;
}

/* Stream the frame through the started pipeline. Return whether every line came out. */
static int develop(void)
{
    uint16_t line[WIDTH * CFA_OUTPUTS];
    size_t lines = 0;
    for (int y = 0; y < HEIGHT; y++) {
        cfa_push(&pipeline, frame[y]);
        while (cfa_pull(&pipeline, line)) lines += fwrite(line, sizeof line, 1, stdout);
    }
    return lines == HEIGHT;
}

static int develop_as_exported(void)
{
    return cfa_start(&pipeline, CFA_BEST_LEVEL, 0, WIDTH, HEIGHT, memory) && develop();
}

static int develop_under_tungsten(void)
{
    return cfa_start(&pipeline, CFA_BEST_LEVEL, lamp_named("A"), WIDTH, HEIGHT, memory) && develop();
}

/* Darken the frame by two stops, and develop it for a sensor with a black level. */
static int develop_dim_with_own_calibration(void)
{
    cfa_stages *stages = &pipeline.stages;
    for (int y = 0; y < HEIGHT; y++)
        for (int x = 0; x < WIDTH; x++) frame[y][x] = (uint16_t)(64 + frame[y][x] / 4);
    if (!cfa_start(&pipeline, 0, 0, WIDTH, HEIGHT, memory)) return 0;
    cfa_set_range(stages, 64, CFA_MAX - 95);
    if (stages->black != 64 || stages->white != CFA_MAX - 95) return 0;
    stages->gains[1] = 2 * CFA_ONE;
    stages->highlights = 0;
    stages->matrix[0][0] = CFA_ONE + CFA_ONE / 4;
    stages->matrix[0][1] = -CFA_ONE / 4;
    return develop();
}

int main(void)
{
    if (strcmp(CFA_FORMAT, "cfa-firmware/1") || !cfa_level_names[CFA_BEST_LEVEL][0]) return 1;
    if (cfa_start(&pipeline, CFA_LEVELS, 0, WIDTH, HEIGHT, memory)) return 2; /* There is no such level. */
    if (fread(frame, sizeof frame, 1, stdin) != 1) return 3;
    return develop_as_exported() && develop_under_tungsten() && develop_dim_with_own_calibration() ? 0 : 4;
}
