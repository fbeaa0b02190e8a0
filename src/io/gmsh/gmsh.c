/* Gmsh's MSH format, versions 2, 4.0 and 4.1: the header and the sequence of sections. */
#include "gmsh.h"

static void ReadByteOrder(GmshReader *reader)
{
  reader->is_binary = reader->in_binary = true;
  reader->is_swapped = false;
  const int one = StenfitGmshInt(reader);
  reader->is_swapped = one != 1;
  if (one != 1 && one != 1 << 24)
    StenfitGmshFail(reader, "the binary header is damaged; was the file copied or saved as text?");
}

static PetscErrorCode ReadFormat(GmshReader *reader)
{
  PetscFunctionBegin;
  reader->in_binary = false;
  StenfitGmshBeginRow(reader);
  const double number = StenfitGmshReal(reader);
  const int file_type = StenfitGmshInt(reader), data_size = StenfitGmshInt(reader);
  const int version = number >= 2 && number <= 2.2 ? 22 : number == 4 ? 40 : number == 4.1 ? 41 : 0;
  if (!version)
    StenfitGmshFail(reader, "MSH version %g cannot be read; save the mesh with gmsh -format msh41 or msh22", number);
  if (file_type != 0 && file_type != 1)
    StenfitGmshFail(reader, "the file type is %d, neither 0 (text) nor 1 (binary)", file_type);
  if (file_type && data_size != 8 && (data_size != 4 || version == 22))
    StenfitGmshFail(reader, "binary numbers of %d bytes cannot be read; save the mesh as text", data_size);
  StenfitGmshEndRow(reader);
  reader->version = version;
  reader->size_bytes = version == 22 ? 4 : data_size;
  reader->is_binary = false;
  if (file_type) ReadByteOrder(reader);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Other sections may be binary, so the search cannot stop at a NUL. */
static PetscErrorCode SkipSection(GmshReader *reader)
{
  const size_t length = strlen(reader->section);

  PetscFunctionBegin;
  for (const char *next = reader->next; (next = memchr(next, '$', (size_t)(reader->end - next))); next++)
    if (!strncmp(next, "$End", 4) && !strncmp(next + 4, reader->section, length) &&
        (unsigned char)next[4 + length] <= ' ') {
      reader->next = next;
      PetscFunctionReturn(PETSC_SUCCESS);
    }
  StenfitGmshFail(reader, "$%s is never closed by $End%s; the file is cut short or damaged", reader->section,
                  reader->section);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PutOffData(GmshReader *reader)
{
  PetscFunctionBegin;
  PetscCall(StenfitReserve(reader->data_count + 1, sizeof(GmshData), &reader->data_capacity, &reader->data));
  reader->data[reader->data_count++] = (GmshData){reader->next, !strcmp(reader->section, "ElementData")};
  PetscCall(SkipSection(reader));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void OpenSection(GmshReader *reader)
{
  const size_t length = strcspn(reader->next, " \t\r\n");
  const StenfitExcerpt word = StenfitQuote(reader->next, PetscMax(length, 1));

  if (*reader->next != '$' || length < 2 || length >= sizeof(word.text) - 4) {
    if (reader->version)
      StenfitGmshFail(reader, "\"%s\" stands where a section such as $Nodes should start", word.text);
    else StenfitGmshFail(reader, "this is no Gmsh mesh, which starts with $MeshFormat, not \"%s\"", word.text);
    return;
  }
  (void)snprintf(reader->section, sizeof(reader->section), "%s", word.text + 1);
  if (!reader->version && !strcmp(reader->section, "NOD"))
    StenfitGmshFail(reader, "MSH version 1 cannot be read; save the mesh with gmsh -format msh41 or msh22");
  reader->in_row = true;
  reader->next += reader->fault->code ? 0 : length;
  StenfitGmshEndRow(reader);
}

static void CloseSection(GmshReader *reader)
{
  char closing[sizeof(reader->section) + 4];

  reader->in_binary = reader->in_row = false;
  (void)snprintf(closing, sizeof(closing), "$End%s", reader->section);
  if (!StenfitGmshAccept(reader, closing))
    StenfitGmshFail(reader, "%s should be here; the file is cut short, or the section holds more than it announces",
                    closing);
  StenfitGmshSkipSpace(reader);
}

static PetscErrorCode ReadSection(GmshReader *reader)
{
  static const struct {
    const char *name;
    PetscErrorCode (*read)(GmshReader *);
    int first_version, first_binary_version;
  } sections[] = {
      {"MeshFormat", ReadFormat, 0, INT_MAX},        {"PhysicalNames", StenfitGmshReadNames, 22, INT_MAX},
      {"Entities", StenfitGmshReadEntities, 40, 40}, {"PartitionedEntities", StenfitGmshReadPartitions, 40, 40},
      {"Nodes", StenfitGmshReadNodes, 22, 22},       {"ParametricNodes", StenfitGmshReadNodes, 22, 22},
      {"Elements", StenfitGmshReadElements, 22, 22}, {"Periodic", StenfitGmshReadPeriodic, 22, 40}};
  PetscErrorCode (*read)(GmshReader *) = SkipSection;

  PetscFunctionBegin;
  OpenSection(reader);
  if (!strcmp(reader->section, "NodeData") || !strcmp(reader->section, "ElementData")) read = PutOffData;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(sections); k++) {
    if (strcmp(reader->section, sections[k].name) != 0) continue;
    if (!reader->version && sections[k].first_version)
      StenfitGmshFail(reader, "$%s comes before $MeshFormat, which must be first", reader->section);
    if (reader->version >= sections[k].first_version) read = sections[k].read;
    reader->in_binary = reader->is_binary && reader->version >= sections[k].first_binary_version;
  }
  if (!reader->fault->code) PetscCall(read(reader));
  CloseSection(reader);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Build(GmshReader *reader)
{
  const int dim = StenfitListingDimension(&reader->listing);
  PetscInt *vertex_of_node = NULL;

  PetscFunctionBegin;
  PetscCall(StenfitGmshApplyNames(reader));
  if (dim) PetscCall(StenfitGmshCompleteLinks(reader, dim));
  if (dim > 1 && !reader->fault->code) PetscCall(StenfitGmshListModel(reader, dim));
  /* Version 2 repeats an element for each of its groups, in either orientation. */
  if (reader->version == 22) PetscCall(StenfitListingMergeRepeats(&reader->listing));
  if (dim && !reader->fault->code) PetscCall(StenfitGmshReadData(reader));
  PetscCall(StenfitListingFinish(&reader->listing, &vertex_of_node));
  if (!reader->fault->code) PetscCall(StenfitGmshJoinPeriodic(reader, vertex_of_node));
  PetscCall(PetscFree(vertex_of_node));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What else is found under the ending .msh. */
static void CheckKind(GmshReader *reader)
{
  const char *source = reader->input->frame.source;

  if (reader->next == reader->end) StenfitListingFail(&reader->listing, " is empty");
  else if (reader->next[0] == '(' && StenfitIsDigit(reader->next[1]))
    StenfitListingFail(
        &reader->listing,
        " is in Fluent's format, which is what meshio writes for .msh by default; write .vtu instead, or "
        "convert it with: meshio convert --input-format ansys %s %s",
        StenfitShellWord(source, NULL).text, StenfitShellWord(source, ".vtu").text);
  else if (!strncmp(reader->next, "$MeshFormat\r", 12) && !strpbrk(reader->next + 12, "\n"))
    StenfitListingFail(&reader->listing, " ends its lines with a carriage return alone; save it with line feeds");
}

static PetscErrorCode ResetReader(GmshReader *reader)
{
  PetscFunctionBegin;
  for (int dim = 0; dim <= 3; dim++) {
    PetscCall(PetscHMapIDestroy(&reader->entity_labels[dim]));
    PetscCall(PetscHMapIDestroy(&reader->physical_labels[dim]));
    PetscCall(PetscHMapIDestroy(&reader->entity_places[dim]));
  }
  PetscCall(PetscHMapIDestroy(&reader->entity_parts));
  PetscCall(PetscFree(reader->tags));
  PetscCall(PetscFree(reader->index));
  for (PetscInt k = 0; k < reader->name_count; k++) PetscCall(PetscFree(reader->names[k].text));
  PetscCall(PetscFree(reader->names));
  PetscCall(PetscFree(reader->runs));
  PetscCall(PetscFree(reader->entities));
  PetscCall(PetscFree(reader->bounds));
  PetscCall(PetscFree(reader->data));
  PetscCall(StenfitListingReset(&reader->listing));
  PetscCall(PetscFree(reader->links));
  PetscCall(PetscFree(reader->pairs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitParseGmsh(StenfitText *text, StenfitInput *input, StenfitFault *fault)
{
  GmshReader reader = {.input = input, .fault = fault, .listing = {.input = input, .fault = fault, .is_gmsh = true}};

  PetscFunctionBegin;
  PetscCall(StenfitTextDecodeWide(input->frame.source, text, fault));
  reader.start = reader.next = text->bytes;
  reader.end = text->bytes + text->size;
  for (int dim = 0; dim <= 3; dim++) {
    PetscCall(PetscHMapICreate(&reader.entity_labels[dim]));
    PetscCall(PetscHMapICreate(&reader.physical_labels[dim]));
    PetscCall(PetscHMapICreate(&reader.entity_places[dim]));
  }
  PetscCall(PetscHMapICreate(&reader.entity_parts));
  StenfitGmshSkipSpace(&reader);
  CheckKind(&reader);
  while (!fault->code && reader.next < reader.end) PetscCall(ReadSection(&reader));
  StenfitGmshCheckWhole(&reader);
  if (!fault->code) PetscCall(Build(&reader));
  PetscCall(ResetReader(&reader));
  PetscFunctionReturn(PETSC_SUCCESS);
}
