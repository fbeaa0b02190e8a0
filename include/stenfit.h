/** @file
    Stenfit: least-squares finite differences on irregular meshes, for PETSc. This header includes all others. */
#pragma once

#include <stenfitsys.h>
#include <stenfitmesh.h>
#include <stenfitdm.h>
#include <stenfitelements.h>
#include <stenfitstencil.h>
#include <stenfitpde.h>
#include <stenfitcoupling.h>
#include <stenfitio.h>
#include <stenfitstudy.h>
