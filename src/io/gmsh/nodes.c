/* Gmsh's nodes, and the way from their tags to their places in the file. */
#include "gmsh.h"

static PetscErrorCode ReserveNodes(GmshReader *reader, PetscInt more)
{
  StenfitInput *input = reader->input;
  const PetscInt64 count = (PetscInt64)input->count + more;

  PetscFunctionBegin;
  PetscCall(StenfitReserve(count, sizeof(*input->x), &reader->node_capacity, &input->x));
  PetscCall(StenfitReserve(count, sizeof(*reader->tags), &reader->tag_capacity, &reader->tags));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reads the coordinates of the next node, whose tag is known. */
static void ReadPosition(GmshReader *reader)
{
  const PetscInt node = reader->input->count++;
  PetscReal *x = reader->input->x[node];

  for (int axis = 0; axis < 3; axis++) x[axis] = StenfitGmshReal(reader);
  if (!(fabs(x[0]) + fabs(x[1]) + fabs(x[2]) < 1e150))
    StenfitGmshFail(reader, "node %" PRIu64 " is at %s, which is no usable position", reader->tags[node],
                    StenfitFormatPoint(3, x).text);
}

static PetscErrorCode ReadList(GmshReader *reader)
{
  const bool is_binary = reader->in_binary, is_parametric = !strcmp(reader->section, "ParametricNodes");

  PetscFunctionBegin;
  reader->in_binary = false;
  const PetscInt count = StenfitGmshCount(reader, 4, "nodes");
  reader->in_row = true;
  StenfitGmshEndRow(reader);
  reader->in_binary = is_binary;
  PetscCall(ReserveNodes(reader, count));
  for (PetscInt k = 0; k < count && !reader->fault->code; k++) {
    StenfitGmshBeginRow(reader);
    reader->tags[reader->input->count] = StenfitGmshTag(reader);
    ReadPosition(reader);
    if (is_parametric) {
      const int dim = StenfitGmshDimension(reader);
      (void)StenfitGmshInt(reader);
      for (int parameter = 0; parameter < dim % 3; parameter++) (void)StenfitGmshReal(reader);
    }
    StenfitGmshEndRow(reader);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadBlock(GmshReader *reader)
{
  const bool tags_come_first = reader->version == 41;

  PetscFunctionBegin;
  int entity = reader->version == 40 ? StenfitGmshInt(reader) : 0;
  const int dim = StenfitGmshDimension(reader);
  if (reader->version == 41) entity = StenfitGmshInt(reader);
  const int parameters = StenfitGmshInt(reader) ? dim : 0;
  const PetscInt count = StenfitGmshCount(reader, 4, "nodes"), first = reader->input->count;
  PetscCall(ReserveNodes(reader, count));
  for (PetscInt k = 0; tags_come_first && k < count; k++) reader->tags[first + k] = StenfitGmshTag(reader);
  for (PetscInt k = 0; k < count && !reader->fault->code; k++) {
    StenfitGmshBeginRow(reader);
    if (!tags_come_first) reader->tags[first + k] = StenfitGmshTag(reader);
    ReadPosition(reader);
    for (int parameter = 0; parameter < parameters; parameter++) (void)StenfitGmshReal(reader);
    StenfitGmshEndRow(reader);
  }
  PetscCall(StenfitGmshAddRun(reader, (GmshRun){dim, entity, false, first, count}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadBlocks(GmshReader *reader)
{
  const PetscInt blocks = StenfitGmshCount(reader, 4, "blocks"), count = StenfitGmshCount(reader, 4, "nodes");
  const PetscInt first = reader->input->count;

  PetscFunctionBegin;
  for (int k = 0; reader->version == 41 && k < 2; k++) (void)StenfitGmshSize(reader); /* the range of tags */
  PetscCall(ReserveNodes(reader, count));
  for (PetscInt block = 0; block < blocks && !reader->fault->code; block++) PetscCall(ReadBlock(reader));
  if (reader->input->count - first != count)
    StenfitGmshFail(reader, "$Nodes announces %" PetscInt_FMT " nodes but holds %" PetscInt_FMT, count,
                    reader->input->count - first);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitGmshReadNodes(GmshReader *reader)
{
  PetscFunctionBegin;
  if (reader->index || reader->is_consecutive)
    StenfitGmshFail(reader, "more nodes follow the elements; save the mesh again with gmsh");
  else if (reader->version == 22) PetscCall(ReadList(reader));
  else PetscCall(ReadBlocks(reader));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void FailRepeated(GmshReader *reader, uint64_t tag)
{
  StenfitFaultSet(reader->fault, PETSC_ERR_USER_INPUT, "%s has two nodes with the number %" PRIu64 "; renumber them",
                  reader->input->frame.source, tag);
}

PetscErrorCode StenfitGmshIndexNodes(GmshReader *reader)
{
  const PetscInt count = reader->input->count;
  uint64_t *tags = reader->tags, highest = 0;

  PetscFunctionBegin;
  if (reader->index || reader->is_consecutive) PetscFunctionReturn(PETSC_SUCCESS);
  reader->is_consecutive = true;
  for (PetscInt node = 0; node < count; node++) {
    highest = PetscMax(highest, tags[node]);
    reader->is_consecutive = reader->is_consecutive && tags[node] == (uint64_t)node + 1;
  }
  if (reader->is_consecutive) PetscFunctionReturn(PETSC_SUCCESS);
  if (highest > 4 * (uint64_t)count) {
    PetscCall(StenfitSortKeys(count, tags, &reader->index));
    for (PetscInt k = 1; k < count; k++)
      if (tags[k] == tags[k - 1]) FailRepeated(reader, tags[k]);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  reader->dense_end = highest + 1;
  PetscCall(PetscMalloc1(reader->dense_end, &reader->index));
  for (uint64_t tag = 0; tag <= highest; tag++) reader->index[tag] = -1;
  for (PetscInt node = 0; node < count; node++) {
    if (reader->index[tags[node]] >= 0) FailRepeated(reader, tags[node]);
    reader->index[tags[node]] = node;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscInt StenfitGmshFindNode(const GmshReader *reader, uint64_t tag)
{
  PetscInt low = 0, high = reader->input->count;

  if (reader->is_consecutive) return tag - 1 < (uint64_t)high ? (PetscInt)(tag - 1) : -1;
  if (reader->dense_end) return tag < reader->dense_end ? reader->index[tag] : -1;
  while (high - low > 1) {
    const PetscInt middle = low + (high - low) / 2;
    if (tag < reader->tags[middle]) high = middle;
    else low = middle;
  }
  return reader->tags[low] == tag ? reader->index[low] : -1;
}
