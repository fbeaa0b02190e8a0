/** @file
    Version and linkage. Stenfit needs no initialization beyond PetscInitialize(). */
#pragma once

#include <petscsys.h>

#define STENFIT_VERSION "1.0.0"

#if defined(__cplusplus)
#define STENFIT_EXTERN extern "C" __attribute__((visibility("default")))
#else
#define STENFIT_EXTERN extern __attribute__((visibility("default")))
#endif

/** The version of the library in use, as "major.minor.patch". Not collective. */
STENFIT_EXTERN const char *StenfitGetVersion(void);
