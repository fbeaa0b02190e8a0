/* Package state and the few helpers that every layer uses. */
#pragma once

#include "compat.h"
#include "pages.h"
#include <stenfitsys.h>
#include <petsc/private/petscimpl.h>
#include <petsc/private/hashmapi.h>
#include <petscmat.h>
#include <float.h>
#include <locale.h>
#include <stdbool.h>
#include <stdint.h>

/* For a function that must become part of its caller, where a size is a constant or its vectors are in registers. */
#define STENFIT_INLINE static inline __attribute__((always_inline))

extern PetscClassId STENFIT_MESH_CLASSID, STENFIT_STENCIL_CLASSID, STENFIT_PDE_CLASSID, STENFIT_COUPLING_CLASSID,
    STENFIT_STUDY_CLASSID;
extern PetscLogEvent STENFIT_Read, STENFIT_Partition, STENFIT_Neighbors, STENFIT_Weights, STENFIT_Assemble,
    STENFIT_Output;
extern PetscLogStage STENFIT_Ledger;

PetscErrorCode StenfitInitializePackage(void);

/* NULL, or is called at each iteration of the Krylov solvers that Stenfit sets up, so that an interpreter can end a
   long solve with an error. Collective. */
extern PetscErrorCode (*StenfitPoll)(MPI_Comm comm);

/* ---- Faults: errors that one rank finds and all ranks must raise ---- */

typedef struct {
  PetscErrorCode code;
  bool is_about_solution; /* another value of u might not have caused it */
  char text[1536];
} StenfitFault;

/* Records a fault unless one is recorded already. Returns false, so that a parser can return it. */
bool StenfitFaultSet(StenfitFault *fault, PetscErrorCode code, const char format[], ...) PETSC_ATTRIBUTE_FORMAT(3, 4);
/* Collective. Gives every rank the fault of the lowest rank that has one. */
PetscErrorCode StenfitFaultShare(MPI_Comm comm, StenfitFault *fault);
/* Collective. Shares the fault and, if there is one, raises it as an error on comm. */
PetscErrorCode StenfitFaultRaise(MPI_Comm comm, StenfitFault *fault);

/* ---- Indices: they find the items of a list that have a key, which may be a hash ---- */

typedef struct {
  PetscHMapI last;
  PetscInt count, capacity;
  PetscInt *earlier; /* for each item: the one before it with the same key, or -1 */
} StenfitIndex;

/* Gives the next item its key. */
PetscErrorCode StenfitIndexAdd(StenfitIndex *index, PetscInt key);
/* The last item with a key, or -1. */
PetscInt StenfitIndexLast(const StenfitIndex *index, PetscInt key);
PetscErrorCode StenfitIndexReset(StenfitIndex *index);

/* ---- Lists of strings ---- */

typedef struct {
  PetscInt count, capacity;
  char **items;
  StenfitIndex index;
} StenfitStrings;

PetscErrorCode StenfitStringsAdd(StenfitStrings *list, const char text[]);
/* The first place of a text in the list, or -1. */
PetscInt StenfitStringsFind(const StenfitStrings *list, const char text[]);
/* Both add a text unless the list has it. */
PetscErrorCode StenfitStringsAddOnce(StenfitStrings *list, const char text[]);
PetscErrorCode StenfitStringsNote(StenfitStrings *list, const char format[], ...) PETSC_ATTRIBUTE_FORMAT(2, 3);
/* Collective. Replaces the list by that of rank 0. */
PetscErrorCode StenfitStringsBroadcast(MPI_Comm comm, StenfitStrings *list);
PetscErrorCode StenfitStringsTruncate(StenfitStrings *list, PetscInt count);
PetscErrorCode StenfitStringsReset(StenfitStrings *list);

/* ---- Numbers in text ---- */

/* The "C" locale, for uselocale(). */
locale_t StenfitPlainLocale(void);
/* strtod() in that locale. */
double StenfitParseReal(const char text[], char **end);

/* ---- Arrays ---- */

PetscErrorCode StenfitGrow(PetscInt64 needed, size_t item_size, PetscInt *capacity, void *array);

/* Makes room for `needed` items in the array that `array` points to, keeping its contents. It is never NULL afterwards.
 */
static inline PetscErrorCode StenfitReserve(PetscInt64 needed, size_t item_size, PetscInt *capacity, void *array)
{
  return needed < *capacity ? PETSC_SUCCESS : StenfitGrow(needed, item_size, capacity, array);
}

typedef struct {
  PetscInt count, capacity, *items;
} StenfitInts;

static inline PetscErrorCode StenfitIntsAdd(StenfitInts *list, PetscInt item)
{
  PetscFunctionBegin;
  PetscCall(StenfitReserve(list->count + 1, sizeof(item), &list->capacity, &list->items));
  list->items[list->count++] = item;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Changes the size of an array, which may be NULL, keeping its contents. */
PetscErrorCode StenfitResize(size_t count, size_t item_size, void *array);

/* Stable sort of keys in linear time; order[k] is where the k-th smallest key came from. */
PetscErrorCode StenfitSortKeys(PetscInt count, uint64_t keys[], PetscInt **order);

/* A bijective scramble: the source of hashes and of repeatable pseudo-random numbers. */
static inline uint64_t StenfitScramble(uint64_t bits)
{
  bits = (bits + 0x9e3779b97f4a7c15ULL) * 0xd6e8feb86659fd93ULL;
  bits = (bits ^ (bits >> 32)) * 0xd6e8feb86659fd93ULL;
  return bits ^ (bits >> 32);
}

/* The key for an index that follows from an earlier key and one more number. */
static inline PetscInt StenfitKeyWith(PetscInt key, PetscInt64 number)
{
  return (PetscInt)(StenfitScramble((uint64_t)key << 32 ^ (uint64_t)number) >> 33);
}

/* A number in [-1, 1) that depends on the seed alone. */
static inline PetscReal StenfitNoise(uint64_t seed)
{
  return (PetscReal)(StenfitScramble(StenfitScramble(seed)) >> 11) * 0x1p-52 - 1;
}

static inline bool StenfitIsRoot(MPI_Comm comm)
{
  int rank = 0;

  (void)MPI_Comm_rank(comm, &rank);
  return rank == 0;
}

/* ---- Reductions in place ---- */

static inline PetscErrorCode StenfitReduce(MPI_Comm comm, PetscInt count, MPI_Datatype type, MPI_Op op, void *values)
{
  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, values, (PetscMPIInt)count, type, op, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode StenfitAnyRank(MPI_Comm comm, bool *flag)
{
  return StenfitReduce(comm, 1, MPI_C_BOOL, MPI_LOR, flag);
}

/* The bytes of memory that this process may use, if no other does. */
PetscReal StenfitProcessMemory(void);
/* Collective. The bytes of memory that all ranks together may use. */
PetscErrorCode StenfitTotalMemory(MPI_Comm comm, PetscReal *bytes);

typedef struct {
  PetscReal bytes; /* infinite if there is no limit */
  uint64_t group;  /* a hash of the name of the group that sets it */
} StenfitMemoryLimit;

/* The tightest limit on a process's control groups and their ancestors, as containers and schedulers set them.
   `membership` is its file /proc/PID/cgroup, and `mount` the folder /sys/fs/cgroup. */
StenfitMemoryLimit StenfitControlGroupLimit(const char membership[], const char mount[]);

/* Points *block at memory that lives as long as a PETSc object. It is created, zeroed, on first use of the name. */
PetscErrorCode StenfitAttach(PetscObject object, const char name[], size_t size, void *block);

/* Hands memory from PetscMalloc() to a PETSc object, in place of any under that name. */
PetscErrorCode StenfitAdopt(PetscObject object, const char name[], void *memory);
