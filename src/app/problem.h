/* The library's objects for one mesh, and the solving of one case on them. All calls are collective. */
#pragma once

#include "run.h"
#include "terms.h"
#include <cJSON.h>

typedef struct {
  Run *run;
  MPI_Comm comm;
  StenfitMesh mesh;
  StenfitStencil stencil;
  StenfitPDE pde;
  PetscInt dim, term_count;
  Term *terms;
  Vec u, volumes;
  Mat gradient;

  PetscInt probe_count;
  PetscReal *probe_points, *probe_values; /* the values are known on all ranks */
  Mat interpolation;

  /* The case in hand. */
  bool writes_files, is_interrupted;
  PetscReal t;
  TS ts;
  StenfitOutput outputs[MAX_OUTPUTS];
  FILE *history;
} Problem;

/* Reads the mesh and all options, and refines `levels` more times than -mesh_refine says. */
PetscErrorCode ProblemCreate(Run *run, MPI_Comm comm, PetscInt levels, Problem *problem);
/* Solves for the selected parameters, writes the case's files, and describes the result. */
PetscErrorCode ProblemSolve(Problem *problem, cJSON **summary);
/* After a failed solve, starts afresh on the same mesh and stencil. */
PetscErrorCode ProblemRecover(Problem *problem);
PetscErrorCode ProblemDestroy(Problem *problem);
/* Has the library's objects list their options, once -help is set. */
PetscErrorCode ProblemListOptions(void);

/* ---- transient.c ---- */

/* Steps to the end, or until a signal, and leaves the state in problem->u and problem->t. */
PetscErrorCode SolveTransient(Problem *problem);
/* From now on SIGTERM and SIGUSR1 end the stepping after the step in hand. */
void CatchStopSignals(void);

/* ---- probes.c ---- */

PetscErrorCode ProbesSetUp(Problem *problem);
PetscErrorCode ProbesEvaluate(Problem *problem);
/* Starts the file of -probe_output; on a restart, after its rows before problem->t. */
PetscErrorCode HistoryOpen(Problem *problem);
PetscErrorCode HistoryAppend(Problem *problem);
PetscErrorCode HistoryClose(Problem *problem);

/* ---- results.c ---- */

/* Fails unless problem->u is finite. */
PetscErrorCode CheckFinite(const Problem *problem);
PetscErrorCode ResultsOpen(Problem *problem);
/* Adds problem->u to each series. */
PetscErrorCode ResultsWriteFrame(Problem *problem);
/* Writes the files that hold the final state alone. */
PetscErrorCode ResultsWriteFinal(Problem *problem);
PetscErrorCode ResultsClose(Problem *problem);
PetscErrorCode ResultsWriteMesh(const Problem *problem);
