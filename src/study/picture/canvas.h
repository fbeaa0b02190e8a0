/* What pictures and charts share. All of it needs cairo. */
#pragma once

#include "sys/failure.h"
#include <cairo.h>

typedef struct {
  double left, top, width, height;
} StenfitPane;

/* Round values: first * step, (first + 1) * step, and so on. */
typedef struct {
  double lower, upper, step, first;
  int count;
} StenfitTicks;

StenfitTicks StenfitChooseTicks(double lower, double upper, double wanted);
/* @param align 0 to start at x, 0.5 to centre on it, 1 to end there */
void StenfitDrawText(cairo_t *canvas, double x, double y, double align, const char text[]);
void StenfitDrawLine(cairo_t *canvas, double x, double y, double across, double down);
void StenfitUseInk(cairo_t *canvas);
/* @param side -1 for labels on the left, 1 on the right */
void StenfitDrawUprightAxis(cairo_t *canvas, double x, StenfitPane box, const StenfitTicks *ticks, int side);
/* Below the box. */
void StenfitDrawLevelAxis(cairo_t *canvas, StenfitPane box, const StenfitTicks *ticks, const char name[]);
/* Has `draw` fill a white page, and saves that. */
PetscErrorCode StenfitDrawPage(int width, int height, void (*draw)(cairo_t *canvas, const void *subject),
                               const void *subject, const char filename[]);
