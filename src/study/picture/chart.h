/* Curves as a PNG file, in panels one above the other. Neither call is collective. */
#pragma once

#include "sys/failure.h"

typedef struct {
  const char *name;
  PetscInt column;
  int panel;
} StenfitCurve;

typedef struct {
  const char *caption, *argument; /* the second is the name of column 0 */
  PetscInt row_count, width;
  const PetscReal *rows; /* a NaN leaves a gap */
  int curve_count;
  const StenfitCurve *curves;
  int panel_count; /* those without a curve are left out */
  const char *const *panels;
} StenfitChart;

/* Refuses a .png if Stenfit was built without cairo. */
PetscErrorCode StenfitChartCheck(const char filename[]);
PetscErrorCode StenfitChartSave(const StenfitChart *chart, const char filename[]);
