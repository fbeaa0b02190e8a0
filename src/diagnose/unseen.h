/* Peaks and jumps of the data between the vertices, of which a solution may show no trace. */
#pragma once

#include "problem/problem.h"

/* Shares of a term's gross total that the mesh may get wrong. Each is the largest over the terms and times so far. */
typedef struct {
  PetscReal *shares; /* for each owned vertex */
  PetscReal worst;   /* their sum */
  PetscReal likely;  /* the root of the sum of their squares, as errors of either sign cancel */
} StenfitUnseen;

/* Collective. Takes in the terms that have all of the STENFIT_VARIES_ flags in `varies`, at one moment. Start with
   {0}, and free `shares`. */
PetscErrorCode StenfitUnseenAdd(StenfitPDE pde, const StenfitMoment *moment, PetscInt varies, bool is_transient,
                                StenfitUnseen *unseen);
