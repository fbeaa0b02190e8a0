/** @file
    StenfitStudy: a whole run as the `stenfit` command does it, from its options: one solve, a sweep, a convergence
    study or refinement to an accuracy, with frames, probes, checkpoints, pictures, a summary and a report.

    Make the calls in the order of this file. A study runs once. It and all that it creates read their options after the
    prefix from PetscObjectSetOptionsPrefix(), and those options must stay as they are until the run ends. It needs a
    build with cJSON. */
#pragma once

#include <stenfitpde.h>

typedef struct _p_StenfitStudy *StenfitStudy;

/** Creates a mesh on `comm` that has its source and is not set up; the study destroys it. It is called for each level
    of `-convergence`, and for each of `-sweep_groups` on that group's ranks. `-accuracy` refines the one mesh. */
typedef PetscErrorCode StenfitMeshFn(MPI_Comm comm, StenfitMesh *mesh, void *context);

/** States a new problem, before its options are read. It is called for each mesh, those of `-accuracy` included, and
    again after a case has failed; a Vec that it gives must be on the mesh of StenfitPDEGetMesh(). Expressions see the
    parameters of `-param` and `-sweep`, and follow them from case to case. With `-fields` it is called for each, whose
    name is the problem's PetscObjectGetName(). */
typedef PetscErrorCode StenfitProblemFn(StenfitPDE pde, void *context);

/** How far a study has come. Only Stenfit creates these, and it may add members at the end. */
typedef struct {
  const char *part;                /**< such as "case 3 of 20", or empty */
  PetscInt part_index, part_count; /**< from 0, of the parts of about equal cost that are left to these ranks */
  const char *stage;               /**< such as "stepping"; "writing" follows the last solve of a case */
  PetscInt step;                   /**< -1 at the start of a stage, else the time step that has just ended */
  PetscReal t, share;              /**< the simulated time, and how much of the stepping is done */
  PetscReal period;                /**< the seconds in `-progress`, or 0 */
  StenfitPDE pde;                  /**< the study's own, or NULL; so is the next */
  Vec u;                           /**< at "writing", the solution; that stage is told once for each of `-fields` */
} StenfitProgress;

/** Is called on all ranks. After a step, setting `*stop` on any of them ends the run there, with its checkpoint. */
typedef PetscErrorCode StenfitMonitorFn(const StenfitProgress *progress, PetscBool *stop, void *context);

/** Creates a study. Collective. */
STENFIT_EXTERN PetscErrorCode StenfitStudyCreate(MPI_Comm comm, StenfitStudy *study);

/** Has the host make the mesh, in place of `-mesh` and `-mesh_box`. Logically collective. */
STENFIT_EXTERN PetscErrorCode StenfitStudySetMesh(StenfitStudy study, StenfitMeshFn *create, void *context);

/** Has the host state terms, which options replace or add to. The run is then transient if `-ts_max_time` or
    `-ts_max_steps` is given. Logically collective. */
STENFIT_EXTERN PetscErrorCode StenfitStudySetProblem(StenfitStudy study, StenfitProblemFn *state, void *context);

/** Sets the one monitor. Logically collective. */
STENFIT_EXTERN PetscErrorCode StenfitStudySetMonitor(StenfitStudy study, StenfitMonitorFn *monitor, void *context);

/** Whether all options with its prefix are meant for the study (default false). It then refuses one that looks
    misspelt, and warns of any that nothing has read. Logically collective. */
STENFIT_EXTERN PetscErrorCode StenfitStudySetStrict(StenfitStudy study, PetscBool is_strict);

/** Names a file that the study must neither overwrite nor remove; those that it reads are safe already.
    The name is copied. Logically collective. */
STENFIT_EXTERN PetscErrorCode StenfitStudyProtectFile(StenfitStudy study, const char filename[]);

/** Adds a warning to the report and to each summary. The text is copied. Logically collective. */
STENFIT_EXTERN PetscErrorCode StenfitStudyAddWarning(StenfitStudy study, const char text[]);

/** Gives the study `-region_` and `-bc_` options directly, since before version 3.19 PETSc holds only 512 options. They
    come before the database's, and of two with one name the later wins. The texts are copied, and replace those of an
    earlier call. Logically collective.
    @param names each with its dash and without the study's prefix */
STENFIT_EXTERN PetscErrorCode StenfitStudySetGroupOptions(StenfitStudy study, PetscInt count, const char *const names[],
                                                          const char *const values[]);

/** Reads the options, and refuses all that can be refused without a mesh. It changes no file. With
    `-help` and no mesh it lists the options, and the run does nothing. Collective. */
STENFIT_EXTERN PetscErrorCode StenfitStudySetFromOptions(StenfitStudy study);

/** Solves and writes; it reads the options if that is due.

    A failure leaves no results, but for those that `-restart` or `-sweep_resume` can continue. Earlier ones with the
   same names stay in place after bad input, and are otherwise moved to the folder `stenfit-earlier`. A sweep in which
   cases fail solves and writes all others, and then raises PETSC_ERR_NOT_CONVERGED. The summary's seconds are split
   into all their stages only while PETSc is logging. Collective. */
STENFIT_EXTERN PetscErrorCode StenfitStudyRun(StenfitStudy study);

/** The readable report and the JSON of `-summary`, on rank 0; they are empty elsewhere, and where a failed run has
    none. The study owns the texts, and either argument may be NULL. Not collective. */
STENFIT_EXTERN PetscErrorCode StenfitStudyGetResults(StenfitStudy study, const char *report[], const char *summary[]);

/** Removes the results of a run that has not finished and sets earlier ones aside, as a failure on rank 0 does. It is
    for a rank that fails alone, before it aborts. Not collective. */
STENFIT_EXTERN PetscErrorCode StenfitStudyDiscardResults(StenfitStudy study);

/** Drops a reference to a study and sets the handle to NULL. Collective. */
STENFIT_EXTERN PetscErrorCode StenfitStudyDestroy(StenfitStudy *study);
