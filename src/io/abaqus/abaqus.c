/* The nodes and elements of an Abaqus input file, and the place of its one instance. */
#include "abaqus.h"

enum { MAX_NODES = 27 };

typedef struct {
  StenfitShape shape;
  int node_count;
  bool is_beam, is_axisymmetric;
} ElementType;

/* A name is a family, the number of nodes, and letters for the formulation. A beam has its order instead. */
static bool FindType(StenfitSpan name, ElementType *type)
{
  static const char *const families[] = {
      [1] = "T2D,T3D,DC1D,DCC1D,AC1D,R2D,RB2D,RB3D,RAX,B2,B3",
      [2] = "CPS,CPE,CPEG,CAX,CGAX,DC2D,DCC2D,DCAX,DCCAX,AC2D,ACAX,S,DS,STRI,M3D,R3D,SFM3D",
      [3] = "C3D,DC3D,DCC3D,AC3D,Q3D,F3D"};

  for (size_t stem = 1; stem < name.length; stem++) {
    const StenfitSpan family = {name.start, stem};
    int number = 0;
    for (size_t k = stem; k < name.length && k < stem + 2 && StenfitIsDigit(name.start[k]); k++)
      number = 10 * number + name.start[k] - '0';
    const bool is_beam = StenfitSpanIsOneOf(family, "B2,B3");
    const int count = is_beam ? 2 + (number == 2) : number == 65 ? 6 : number;
    for (int s = STENFIT_SEGMENT; number && s < STENFIT_SHAPE_COUNT; s++) {
      *type = (ElementType){(StenfitShape)s, count, is_beam, StenfitSpanIsOneOf(family, "CAX,CGAX,DCAX,DCCAX,ACAX")};
      const int corners = StenfitShapes[s].corner_count;
      const bool fits = count == corners || count == corners + StenfitShapeEdges[s].count ||
                        (count == 9 && corners == 4) || (count == MAX_NODES && corners == 8);
      if (fits && StenfitShapeHasNodes(type->shape, count) &&
          StenfitSpanIsOneOf(family, families[StenfitShapes[s].dim]))
        return true;
    }
  }
  return false;
}

static PetscErrorCode AddPlace(AbaqusReader *reader, AbaqusKind kind, StenfitSpan field, PetscInt place, AbaqusSet *set,
                               PetscInt *number)
{
  PetscBool is_new = PETSC_TRUE;

  PetscFunctionBegin;
  *number = StenfitAbaqusNumber(reader, field);
  PetscCall(PetscHMapIQuerySet(reader->places[kind], *number, place, &is_new));
  if (!is_new)
    StenfitAbaqusFail(reader, field.start, "%s %" PetscInt_FMT " is defined twice",
                      kind == ABAQUS_NODES ? "node" : "element", *number);
  if (set) PetscCall(StenfitAbaqusSetAdd(set, place));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An empty field is 0. Returns the number of fields. */
static int ReadReals(AbaqusReader *reader, StenfitSpan line, int most, PetscReal values[])
{
  int count = 0;

  for (StenfitSpan field; count < most && StenfitAbaqusNextField(&line, &field); count++)
    if (field.length && !isfinite(values[count] = StenfitAbaqusReal(field)))
      StenfitAbaqusFail(reader, field.start, "\"%s\" stands where a coordinate should be",
                        StenfitQuote(field.start, field.length).text);
  return count;
}

static PetscErrorCode ReadNodes(AbaqusReader *reader, const AbaqusCard *card)
{
  const StenfitSpan system = StenfitAbaqusParameter(card->line, "SYSTEM");
  PetscInt count = 0, capacity = 0, number;
  PetscReal(*x)[3] = NULL;
  AbaqusSet *set;
  StenfitSpan line, field;

  PetscFunctionBegin;
  if (system.start && !StenfitSpanIsOneOf(system, "R"))
    StenfitAbaqusFail(reader, card->line, "nodes in a cylindrical or spherical SYSTEM cannot be read");
  PetscCall(StenfitAbaqusGetSet(reader, card, "NSET", ABAQUS_NODES, &set));
  for (const char *next = card->data; StenfitAbaqusNextLine(reader, card, &next, &line); count++) {
    (void)StenfitAbaqusNextField(&line, &field);
    PetscCall(AddPlace(reader, ABAQUS_NODES, field, reader->listing.input->count + count, set, &number));
    PetscCall(StenfitReserve(count + 1, sizeof(*x), &capacity, &x));
    x[count][0] = x[count][1] = x[count][2] = 0;
    if (!ReadReals(reader, line, 3, x[count]))
      StenfitAbaqusFail(reader, field.start, "node %" PetscInt_FMT " has no coordinates", number);
  }
  PetscCall(StenfitListingAddNodes(&reader->listing, count, 3, (PetscReal *)x));
  PetscCall(PetscFree(x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Abaqus lists the middle of a line second and meshio third, so the ends are the two nodes that lie furthest apart. */
static void PutEndsFirst(PetscReal x[][3], PetscReal nodes[3])
{
  PetscReal to_second[3], to_third[3];

  Subtract(x[(PetscInt)nodes[1]], x[(PetscInt)nodes[0]], to_second);
  Subtract(x[(PetscInt)nodes[2]], x[(PetscInt)nodes[0]], to_third);
  if (Length(to_third) > Length(to_second)) nodes[1] = nodes[2];
}

/* Its nodes go on in the next line after a final comma. */
static PetscErrorCode ReadElement(AbaqusReader *reader, const AbaqusCard *card, ElementType type, AbaqusSet *set,
                                  StenfitSpan line, const char **next)
{
  const int dim = StenfitShapes[type.shape].dim;
  PetscReal nodes[MAX_NODES] = {0};
  PetscInt number = 0, place = 0;
  StenfitSpan first, field;
  int count = 0;

  PetscFunctionBegin;
  (void)StenfitAbaqusNextField(&line, &first);
  PetscCall(AddPlace(reader, ABAQUS_ELEMENTS, first, reader->element_count, set, &number));
  do
    while (count <= type.node_count && StenfitAbaqusNextField(&line, &field) && field.length) {
      PetscCall(PetscHMapIGet(reader->places[ABAQUS_NODES], StenfitAbaqusNumber(reader, field), &place));
      if (place < 0)
        StenfitAbaqusFail(reader, field.start, "element %" PetscInt_FMT " has node %s, which is not defined", number,
                          StenfitQuote(field.start, field.length).text);
      if (count++ < type.node_count) nodes[count - 1] = (PetscReal)place;
    }
  while (count < type.node_count && field.start[-1] == ',' && StenfitAbaqusNextLine(reader, card, next, &line));
  if (count < type.node_count || (count > type.node_count && !type.is_beam))
    StenfitAbaqusFail(reader, first.start, "element %" PetscInt_FMT " should have %d nodes", number, type.node_count);
  if (reader->listing.fault->code) PetscFunctionReturn(PETSC_SUCCESS);
  if (dim == 1 && type.node_count == 3) PutEndsFirst(reader->listing.input->x, nodes);
  PetscCall(StenfitReserve(reader->element_count + 1, sizeof(*reader->elements), &reader->element_capacity,
                           &reader->elements));
  reader->elements[reader->element_count++] = (struct AbaqusElement){dim, reader->listing.elements[dim].count};
  PetscCall(
      StenfitListingAddElement(&reader->listing, (StenfitElement){type.shape, 0, number}, type.node_count, nodes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadElements(AbaqusReader *reader, const AbaqusCard *card)
{
  const StenfitSpan name = StenfitAbaqusParameter(card->line, "TYPE");
  ElementType type = {0};
  StenfitSpan line;
  AbaqusSet *set;

  PetscFunctionBegin;
  if (!FindType(name, &type))
    StenfitAbaqusFail(reader, card->line,
                      "elements of TYPE \"%s\" cannot be read; keep to solid, shell, truss and beam "
                      "elements of order 1 or 2",
                      StenfitQuote(name.start, name.length).text);
  reader->listing.input->frame.is_section |= type.is_axisymmetric;
  PetscCall(StenfitAbaqusGetSet(reader, card, "ELSET", ABAQUS_ELEMENTS, &set));
  for (const char *next = card->data; StenfitAbaqusNextLine(reader, card, &next, &line);)
    PetscCall(ReadElement(reader, card, type, set, line, &next));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Its first line is a translation. The second has two points of an axis, and the angle to turn by after that. */
static void PlaceInstance(AbaqusReader *reader, const AbaqusCard *card)
{
  StenfitInput *input = reader->listing.input;
  PetscReal shift[3] = {0}, turn[7] = {0}, axis[3], arm[3], across[3];
  const char *next = card->data;
  StenfitSpan line;

  if (StenfitAbaqusNextLine(reader, card, &next, &line)) (void)ReadReals(reader, line, 3, shift);
  if (StenfitAbaqusNextLine(reader, card, &next, &line)) (void)ReadReals(reader, line, 7, turn);
  Subtract(turn + 3, turn, axis);
  const PetscReal angle = turn[6] * PETSC_PI / 180;
  if (!(Length(shift) + Length(turn) + Length(axis) < 1e150) || (angle != 0 && !(Normalize(axis) > 0)))
    StenfitAbaqusFail(reader, card->line, "the instance has no usable position");
  for (PetscInt v = 0; v < input->count && !reader->listing.fault->code; v++) {
    AddScaled(1, shift, input->x[v]);
    if (angle == 0) continue;
    Subtract(input->x[v], turn, arm);
    AddScaled(-Dot(arm, axis), axis, arm);
    Cross(axis, arm, across);
    AddScaled(cos(angle) - 1, arm, input->x[v]);
    AddScaled(sin(angle), across, input->x[v]);
  }
}

/* Refuses what would make the mesh another than the one listed, and returns the instance. */
static PetscErrorCode CheckCards(AbaqusReader *reader, const AbaqusCard **instance)
{
  int parts = 0;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < reader->card_count; k++) {
    const AbaqusCard *card = &reader->cards[k];
    const StenfitSpan name = StenfitSpanOf(card->name);
    const char *next = card->data;
    StenfitSpan line;
    if (StenfitSpanIsOneOf(name, "NGEN,NFILL,NCOPY,NMAP,ELGEN,ELCOPY,SYSTEM") &&
        StenfitAbaqusNextLine(reader, card, &next, &line))
      StenfitAbaqusFail(reader, card->line,
                        "*%s cannot be read; export the mesh with all its nodes and elements listed", card->name);
    if ((StenfitSpanIsOneOf(name, "PART") && parts++) || (StenfitSpanIsOneOf(name, "INSTANCE") && *instance))
      StenfitAbaqusFail(
          reader, card->line,
          "several parts or instances share no nodes; merge them into one, keeping the faces between them");
    if (StenfitSpanIsOneOf(name, "INSTANCE")) *instance = card;
    if (StenfitSpanIsOneOf(name, "TIE,EQUATION,MPC,CONTACTPAIR"))
      PetscCall(StenfitStringsNote(&reader->listing.input->warnings,
                                   "%s: *%s is ignored, so only shared nodes join its cells",
                                   reader->listing.input->frame.source, card->name));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Nodes and elements beside the part are reference points and connectors, with numbers of their own. */
static PetscErrorCode Read(AbaqusReader *reader)
{
  const AbaqusCard *instance = NULL;

  PetscFunctionBegin;
  PetscCall(CheckCards(reader, &instance));
  const StenfitSpan name = instance ? StenfitAbaqusParameter(instance->line, "NAME") : (StenfitSpan){0};
  reader->instance = StenfitShorten(name.length ? name : StenfitSpanOf("part"));
  for (int pass = 0; pass < 3; pass++) {
    for (PetscInt k = 0; k < reader->card_count && !reader->listing.fault->code; k++) {
      const AbaqusCard *card = &reader->cards[k];
      if (pass == 2) PetscCall(StenfitAbaqusReadSet(reader, card));
      else if (!card->is_beside_part && !strcmp(card->name, pass ? "ELEMENT" : "NODE"))
        PetscCall(pass ? ReadElements(reader, card) : ReadNodes(reader, card));
    }
    if (!pass && instance) PlaceInstance(reader, instance);
  }
  if (!reader->element_count) StenfitListingFail(&reader->listing, " has no *ELEMENT, and so is no Abaqus mesh");
  if (!reader->listing.fault->code) PetscCall(StenfitAbaqusMakeGroups(reader));
  PetscCall(StenfitListingMergeRepeats(&reader->listing));
  PetscCall(StenfitListingFinish(&reader->listing, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitParseAbaqus(StenfitText *text, StenfitInput *input, StenfitFault *fault)
{
  AbaqusReader reader = {.listing = {.input = input, .fault = fault}};

  PetscFunctionBegin;
  for (int k = 0; k < 2; k++) PetscCall(PetscHMapICreate(&reader.places[k]));
  PetscCall(StenfitAbaqusSplit(&reader, text));
  PetscCall(StenfitTextReset(text));
  if (!fault->code) PetscCall(Read(&reader));
  for (int k = 0; k < 2; k++) PetscCall(PetscHMapIDestroy(&reader.places[k]));
  for (PetscInt k = 0; k < reader.set_count; k++) {
    PetscCall(PetscFree(reader.sets[k].name));
    PetscCall(PetscFree(reader.sets[k].members));
  }
  void *arrays[] = {reader.sets, reader.elements, reader.cards, reader.origins};
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(arrays); k++) PetscCall(PetscFree(arrays[k]));
  PetscCall(StenfitStringsReset(&reader.files));
  PetscCall(StenfitTextReset(&reader.text));
  PetscCall(StenfitListingReset(&reader.listing));
  PetscFunctionReturn(PETSC_SUCCESS);
}
