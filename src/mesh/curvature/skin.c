/* Brings each rank the part of a surface or curve around its vertices. */
#include "curvature.h"

enum { WIDTH = STENFIT_SKIN_WIDTH };

uint64_t StenfitSkinKey(PetscInt count, const PetscInt names[])
{
  uint64_t key = 0;

  for (PetscInt c = 0; c < count; c++) key += StenfitScramble((uint64_t)names[c]);
  return key;
}

/* Starts at the lowest name, and goes on to its lower neighbour. */
static StenfitPiece MakePiece(const StenfitElements *elements, PetscInt k, const PetscInt globals[])
{
  const PetscInt *names = StenfitElementVertices(elements, k);
  const int count = StenfitElementCorners(elements, k);
  StenfitPiece piece = {.count = count, .label = elements->items[k].label, .entity = elements->items[k].number};
  int place = 0;

  for (int c = 1; c < count; c++)
    if (names[c] < names[place]) place = c;
  const int step = names[place + 1 < count ? place + 1 : 0] < names[place ? place - 1 : count - 1] ? 1 : count - 1;
  for (int c = 0; c < count; c++) {
    piece.names[c] = names[place];
    piece.globals[c] = globals[place];
    place += place + step < count ? step : step - count;
  }
  return piece;
}

/* Replaces the skin's pieces by one copy of each of these, in the order of their keys. */
static PetscErrorCode KeepPieces(StenfitSkin *skin, PetscInt count, const StenfitPiece pieces[])
{
  PetscInt *order;
  uint64_t *keys;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(count, &keys));
  for (PetscInt k = 0; k < count; k++) keys[k] = StenfitSkinKey(pieces[k].count, pieces[k].names);
  PetscCall(StenfitSortKeys(count, keys, &order));
  PetscCall(StenfitResize((size_t)count, sizeof(*pieces), &skin->pieces));
  skin->count = 0;
  for (PetscInt k = 0; k < count; k++)
    if (!k || keys[k] != keys[k - 1]) skin->pieces[skin->count++] = pieces[order[k]];
  PetscCall(PetscFree(keys));
  PetscCall(PetscFree(order));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NumberVertices(StenfitSkin *skin)
{
  const StenfitInput *input = &skin->mesh->input;
  PetscInt *names;

  PetscFunctionBegin;
  PetscCall(StenfitResize((size_t)skin->count * WIDTH, sizeof(PetscInt), &skin->vertices));
  PetscCall(PetscMalloc1((size_t)skin->count * WIDTH + 1, &names));
  PetscCall(PetscHMapIDestroy(&skin->vertex_of_name));
  PetscCall(PetscHMapICreate(&skin->vertex_of_name));
  PetscCall(PetscHMapIResize(skin->vertex_of_name, 2 * skin->count));
  skin->vertex_count = 0;
  for (PetscInt k = 0; k < skin->count; k++)
    for (PetscInt c = 0; c < skin->pieces[k].count; c++) {
      PetscInt *vertex = &skin->vertices[k * WIDTH + c];
      PetscCall(PetscHMapIGet(skin->vertex_of_name, skin->pieces[k].names[c], vertex));
      if (*vertex >= 0) continue;
      *vertex = skin->vertex_count++;
      names[*vertex] = skin->pieces[k].names[c];
      PetscCall(PetscHMapISet(skin->vertex_of_name, names[*vertex], *vertex));
    }
  PetscCall(StenfitResize((size_t)skin->vertex_count, sizeof(*skin->x), &skin->x));
  PetscCall(StenfitFetch(input->layout, sizeof(*skin->x), input->x, skin->vertex_count, names, skin->x));
  PetscCall(PetscFree(names));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ListStars(StenfitSkin *skin)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(skin->star_start));
  PetscCall(PetscCalloc1(skin->vertex_count + 2, &skin->star_start));
  PetscCall(StenfitResize((size_t)skin->count * WIDTH, sizeof(PetscInt), &skin->star));
  PetscInt *next = skin->star_start + 1;
  for (PetscInt k = 0; k < skin->count; k++)
    for (PetscInt c = 0; c < skin->pieces[k].count; c++) next[skin->vertices[k * WIDTH + c] + 1]++;
  for (PetscInt v = 0; v < skin->vertex_count; v++) next[v + 1] += next[v];
  for (PetscInt k = 0; k < skin->count; k++)
    for (PetscInt c = 0; c < skin->pieces[k].count; c++)
      skin->star[next[skin->vertices[k * WIDTH + c]]++] = k * WIDTH + c;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Index(StenfitSkin *skin, PetscInt count, const StenfitPiece pieces[])
{
  PetscFunctionBegin;
  PetscCheck(count < PETSC_INT_MAX / WIDTH, PETSC_COMM_SELF, PETSC_ERR_INT_OVERFLOW,
             "one rank's share of the surface exceeds the index type; use more ranks");
  PetscCall(KeepPieces(skin, count, pieces));
  PetscCall(NumberVertices(skin));
  PetscCall(ListStars(skin));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSkinCreate(StenfitMesh mesh, const StenfitElements *pieces, StenfitSkin *skin)
{
  StenfitExchange exchange = {.item_size = sizeof(StenfitPiece)};
  PetscInt *globals;

  PetscFunctionBegin;
  *skin = (StenfitSkin){.mesh = mesh};
  PetscCall(StenfitElementsFetch(pieces, mesh->input.layout, sizeof(PetscInt), mesh->global_of_input, &globals));
  for (PetscInt k = 0; k < pieces->count; k++) {
    const StenfitPiece piece = MakePiece(pieces, k, globals + (size_t)k * pieces->width);
    PetscMPIInt last = -1;
    for (PetscInt c = 0; c < piece.count; c++) {
      const PetscMPIInt owner = StenfitOwner(mesh->layout, piece.globals[c]);
      if (owner != last) PetscCall(StenfitExchangeAdd(&exchange, last = owner, &piece));
    }
  }
  PetscCall(StenfitExchangeDeliver(mesh->layout->comm, &exchange));
  PetscCall(Index(skin, exchange.count, exchange.items));
  PetscCall(StenfitExchangeReset(&exchange));
  PetscCall(PetscFree(globals));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills `stars` with the pieces at the other ranks' vertices of these pieces, unless they are among those `asked`. */
static PetscErrorCode FetchStars(const StenfitSkin *skin, PetscInt count, const StenfitPiece pieces[], PetscHMapI asked,
                                 StenfitExchange *stars)
{
  StenfitExchange questions = {.item_size = sizeof(PetscInt)};
  PetscLayout layout = skin->mesh->layout;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < count; k++)
    for (PetscInt c = 0; c < pieces[k].count; c++) {
      const PetscInt global = pieces[k].globals[c];
      PetscBool is_new = PETSC_FALSE;
      if (global < layout->rstart || global >= layout->rend) PetscCall(PetscHMapIQuerySet(asked, global, 0, &is_new));
      if (is_new) PetscCall(StenfitExchangeAdd(&questions, StenfitOwner(layout, global), &pieces[k].names[c]));
    }
  PetscCall(StenfitExchangeDeliver(layout->comm, &questions));
  for (PetscInt k = 0; k < questions.count; k++) {
    PetscInt v;
    PetscCall(PetscHMapIGet(skin->vertex_of_name, ((PetscInt *)questions.items)[k], &v));
    for (PetscInt s = skin->star_start[v]; s < skin->star_start[v + 1]; s++)
      PetscCall(StenfitExchangeAdd(stars, questions.ranks[k], &skin->pieces[skin->star[s] / WIDTH]));
  }
  PetscCall(StenfitExchangeDeliver(layout->comm, stars));
  PetscCall(StenfitExchangeReset(&questions));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSkinGrow(StenfitSkin *skin, int rings)
{
  PetscInt first = 0, count = skin->count, capacity = count + 1;
  StenfitPiece *pieces;
  PetscHMapI asked;

  PetscFunctionBegin;
  if (skin->mesh->layout->size == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscHMapICreate(&asked));
  PetscCall(PetscMalloc1(capacity, &pieces));
  PetscCall(PetscArraycpy(pieces, skin->pieces, count));
  for (int ring = 0; ring < rings; ring++) {
    StenfitExchange stars = {.item_size = sizeof(*pieces)};
    PetscCall(FetchStars(skin, count - first, pieces + first, asked, &stars));
    PetscCall(StenfitReserve((PetscInt64)count + stars.count, sizeof(*pieces), &capacity, &pieces));
    PetscCall(PetscMemcpy(pieces + count, stars.items, stars.count * sizeof(*pieces)));
    first = count;
    count += stars.count;
    PetscCall(StenfitExchangeReset(&stars));
  }
  PetscCall(Index(skin, count, pieces));
  PetscCall(PetscFree(pieces));
  PetscCall(PetscHMapIDestroy(&asked));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitSkinReset(StenfitSkin *skin)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(skin->pieces));
  PetscCall(PetscFree(skin->vertices));
  PetscCall(PetscFree(skin->star_start));
  PetscCall(PetscFree(skin->star));
  PetscCall(PetscFree(skin->x));
  PetscCall(PetscHMapIDestroy(&skin->vertex_of_name));
  PetscFunctionReturn(PETSC_SUCCESS);
}
