/* Diffusion that is given cell by cell, at degree 1.

   u then kinks at every face, so a gradient that is fitted across several cells is that of none, and at a high contrast
   it would drive a good conductor's flux by a poor one's slope. Each simplex takes the flux of its own linear
   interpolant instead. That is exact for layers, and positive definite at any contrast. */
#include "quadratic/space.h"
#include "transport.h"

PetscErrorCode StenfitCellwiseAddRow(StenfitTransport *transport, PetscInt vertex, StenfitRow *row)
{
  const StenfitSpace *space = transport->stencil->simplices;
  const PetscReal share = 1.0 / (space->dim + 1);
  const PetscScalar *u = transport->moment.u;
  StenfitMaterial material, rate;
  StenfitCell cell;

  PetscFunctionBegin;
  for (PetscInt k = space->place_start[vertex]; k < space->place_start[vertex + 1]; k++) {
    const PetscInt simplex = space->places[k] / STENFIT_SIMPLEX_CORNERS;
    StenfitBlend centre = {.count = space->dim + 1};
    PetscReal shift[3], conormal[3], change = 0;
    StenfitCellLoad(space, simplex, &cell);
    if (!StenfitTransportTakes(transport, cell.label)) continue;
    MeanOf(centre.count, NULL, cell.x, shift);
    for (int c = 0; c < centre.count; c++) {
      centre.vertices[c] = cell.vertices[c], centre.weights[c] = share;
      centre.u += u ? share * u[cell.vertices[c]] : 0;
    }
    const PetscInt origin = cell.vertices[0];
    const StenfitSite site = {.from = origin,
                              .to = origin,
                              .shift = shift,
                              .blend = &centre,
                              .label = cell.label + 1,
                              .cell = 1 + space->cells[simplex]};
    const PetscReal volume = cell.volume * StenfitMeshGirth(space->mesh, space->mesh->local.x[origin][0] + shift[0]);
    const PetscReal *own = cell.gradients[space->places[k] % STENFIT_SIMPLEX_CORNERS];
    if (transport->step != 0 && u) {
      PetscCall(StenfitTransportRate(transport, cell.label, site, &rate));
      StenfitConormal(&rate, own, conormal);
      for (int c = 1; c < centre.count; c++)
        change += Dot(conormal, cell.gradients[c]) * (u[cell.vertices[c]] - u[origin]);
    }
    if (transport->moment.is_by_peer) {
      StenfitTangentAdd(transport, site, volume * change, row);
      continue;
    }
    PetscCall(StenfitTransportEvaluate(transport, cell.label, site, &material));
    StenfitConormal(&material, own, conormal);
    for (int c = 0; c < centre.count; c++)
      StenfitRowAdd(row, cell.vertices[c], volume * (Dot(conormal, cell.gradients[c]) + share * change));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
