/* Coupled unknowns, as the terms of each see them all.

   At a site a peer has the value that its own scheme gives u there, so one rate in the terms of two unknowns is one
   number. Its gradient is that within the site's material. */
#pragma once

#include "field.h"
#include "rows.h"

typedef struct {
  PetscScalar *values;         /* for all local vertices */
  PetscScalar *bubbles;        /* if the stencil has a space */
  PetscScalar (*gradients)[3]; /* for all local vertices, if they are read and the scheme is not conservative */
  PetscInt version;            /* counts the changes to these */
  PetscReal step, blur, slack; /* as for its own terms */
} StenfitPeer;

struct StenfitPeers {
  StenfitStencil stencil;
  PetscReal length; /* of the mesh's diagonal */
  StenfitStrings names;
  StenfitPeer items[STENFIT_MOST_FIELDS];
};

/* Collective. Takes over a peer's values. */
PetscErrorCode StenfitPeersSet(StenfitPeers *peers, PetscInt peer, Vec values, bool has_gradients);
/* Makes a copy, which starts as {0}, and serves at the vertices alone. It borrows the names. */
PetscErrorCode StenfitPeersCopy(const StenfitPeers *peers, StenfitPeers *copy);
/* Frees all but the names. */
PetscErrorCode StenfitPeersReset(StenfitPeers *peers);

PetscScalar StenfitPeerValue(const StenfitPeers *peers, PetscInt peer, const StenfitSite *site);
/* Along the mesh's axes, and with the moment's push. */
void StenfitPeerGradient(const StenfitPeers *peers, PetscInt peer, const StenfitMoment *moment, const StenfitSite *site,
                         PetscReal gradient[3]);
/* Puts what a field reads of its peers into a place that has its u. */
void StenfitPeersPlace(const StenfitField *field, const StenfitMoment *moment, const StenfitSite *site,
                       StenfitPlace *place);

/* Adds `weight` times what a moment's derivatives are by, at a site, as a function of that unknown's values. A scheme
   that is not conservative leaves a gradient as a function of its own values at the vertices. */
void StenfitRowAddArgument(StenfitRow *row, StenfitStencil stencil, const StenfitMoment *moment, StenfitSite site,
                           PetscScalar weight);
/* The unit vector along which a moment's derivatives by a gradient are. */
void StenfitMomentDirection(const StenfitMoment *moment, PetscReal direction[3]);
