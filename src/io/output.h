/* The writers behind StenfitOutput. All calls are collective. */
#pragma once

#include "read.h"
#include "atomic.h"
#include <stenfitio.h>

/* A vector along the file's three axes. */
typedef struct {
  const char *name;            /* a plain word */
  PetscReal (*at_vertices)[3]; /* for this rank's share of the input */
  PetscReal (*in_cells)[3];    /* likewise; may be NULL */
} StenfitVectorField;

/* Fields at one time, for this rank's vertices in input order. */
typedef struct {
  PetscReal time;
  PetscInt count;
  const char *const *names;
  PetscReal *values; /* field after field */
  PetscInt vector_count;
  StenfitVectorField *vectors;
} StenfitState;

typedef struct {
  const char *extension;
  PetscErrorCode (*write)(StenfitOutput output, const StenfitState *state);
  const char *time_marker; /* for a series: what precedes a frame's time in the index */
} StenfitOutputFormat;

struct _p_StenfitOutput {
  StenfitMesh mesh;
  const StenfitOutputFormat *format;
  char *filename;
  bool mirrors_prisms;   /* as VTK before 9.7, XDMF and meshio expect */
  StenfitStrings frames; /* of a series: each one's line in the index */
  bool is_resumed;       /* and has not been written to since */
  StenfitText grid;      /* of XDMF: the XML that refers to the mesh as it was in grid_state */
  PetscObjectState grid_state;
};

/* StenfitOutputWrite() with vectors too, which have the mesh's axes, and their vertices in mesh order. */
PetscErrorCode StenfitOutputWriteVectors(StenfitOutput output, PetscReal t, PetscInt count, const char *const names[],
                                         const Vec fields[], PetscInt vector_count, const StenfitVectorField vectors[]);

PetscErrorCode StenfitWriteCSV(StenfitOutput output, const StenfitState *state);
PetscErrorCode StenfitWriteVTU(StenfitOutput output, const StenfitState *state);
PetscErrorCode StenfitWritePVD(StenfitOutput output, const StenfitState *state);
PetscErrorCode StenfitWriteXDMF(StenfitOutput output, const StenfitState *state);

/* ---- series.c ---- */

/* Not collective. The path of a frame's file: "run.pvd" has "run_0000.vtu", and so on. */
StenfitPath StenfitSeriesPath(const char filename[], PetscInt frame);
/* Not collective. Appends that file's name, without its folder, as XML. */
PetscErrorCode StenfitSeriesAppendName(StenfitOutput output, PetscInt frame, StenfitText *text);
/* Not collective. The time in a frame's line of the index, or NaN. */
PetscReal StenfitSeriesTime(StenfitOutput output, const char line[]);
/* Not collective. Adds a frame's line, which is emptied. */
PetscErrorCode StenfitSeriesAdd(StenfitOutput output, StenfitText *line);
/* Replaces the index by the text of rank 0, which is emptied. */
PetscErrorCode StenfitSeriesWriteIndex(StenfitOutput output, StenfitText *index);
/* Not collective. Adds the frames of an index up to time `end`, and spoils its text. */
PetscErrorCode StenfitSeriesParse(StenfitOutput output, char index[], PetscReal end, StenfitFault *fault);

static inline bool StenfitSameTime(PetscReal a, PetscReal b)
{
  return fabs(a - b) <= 1e-12 * fabs(b);
}

/* ---- grid.c ---- */

/* This rank's share of the mesh as viewers want it. The points of a cloud are its cells. */
typedef struct {
  PetscInt cell_count;
  PetscInt64 corner_count, corners_before; /* on this rank, and on lower ones */
  PetscInt64 total_points, total_cells, total_corners;
  PetscReal (*points)[3];
  int32_t *ranks, *regions;
  uint8_t *shapes;
  int64_t *corners; /* cell after cell, in the order that VTK and XDMF share */
} StenfitGrid;

PetscErrorCode StenfitGridCreate(StenfitOutput output, StenfitGrid *grid);
PetscErrorCode StenfitGridReset(StenfitGrid *grid);
