#include "io/read.h"

#if defined(STENFIT_HAVE_XML)
#include "xml.h"
#include <libxml/parser.h>

enum { MAX_ATTRIBUTES = 256 };

/* Large arrays need the parser's limits lifted, and entities could then swell without bound. */
static void StopAtEntity(void *context, const xmlChar *name, int type, const xmlChar *public_id,
                         const xmlChar *system_id, xmlChar *content) /* NOLINT(readability-non-const-parameter) */
{
  xmlParserCtxt *parser = context;

  (void)name, (void)type, (void)public_id, (void)system_id, (void)content;
  StenfitListingFail(parser->_private, " declares XML entities, which are not read; write out what they stand for");
  xmlStopParser(parser);
}

/* Declared attributes have defaults, which would get past the limit below. */
static void StopAtAttributeList(void *context, const xmlChar *element, const xmlChar *name, int type, int kind,
                                const xmlChar *value, xmlEnumeration *choices)
{
  xmlParserCtxt *parser = context;

  (void)element, (void)name, (void)type, (void)kind, (void)value;
  xmlFreeEnumeration(choices);
  StenfitListingFail(parser->_private, " declares XML attributes, which are not read; take out its DOCTYPE");
  xmlStopParser(parser);
}

/* The parser compares the attributes of an element in pairs, before it calls anything that could stop it. */
static void CountAttributes(StenfitListing *listing, const char text[])
{
  int count = 0;

  for (const char *next = text; count <= MAX_ATTRIBUTES && (next = strpbrk(next, "<=")); next++)
    count = *next == '<' ? 0 : count + (strspn(next + 1 + strspn(next + 1, " \t\r\n"), "\"'") > 0);
  if (count > MAX_ATTRIBUTES)
    StenfitListingFail(listing, " has an XML element with more than %d attributes, and so is no mesh", MAX_ATTRIBUTES);
}

PetscErrorCode StenfitXMLParse(StenfitListing *listing, StenfitText *text, const char root[], xmlDoc **document)
{
  const int options = XML_PARSE_NONET | XML_PARSE_NOERROR | XML_PARSE_NOWARNING | XML_PARSE_HUGE |
                      XML_PARSE_IGNORE_ENC | XML_PARSE_BIG_LINES | XML_PARSE_NOCDATA;

  PetscFunctionBegin;
  *document = NULL;
  PetscCall(StenfitTextDecode(listing->input->frame.source, text, listing->fault));
  if (text->size > INT_MAX / 2)
    StenfitListingFail(listing, " has more than 1 GiB of XML; save its arrays as appended data, or in HDF5");
  if (!text->size) StenfitListingFail(listing, " is empty");
  CountAttributes(listing, text->bytes);
  if (listing->fault->code) PetscFunctionReturn(PETSC_SUCCESS);
  xmlParserCtxt *parser = xmlNewParserCtxt();
  PetscCheck(parser, PETSC_COMM_SELF, PETSC_ERR_MEM, "there is no memory left to read XML");
  parser->_private = listing;
  parser->sax->entityDecl = StopAtEntity;
  parser->sax->attributeDecl = StopAtAttributeList;
  *document = xmlCtxtReadMemory(parser, text->bytes, (int)text->size, NULL, "UTF-8", options);
  const xmlError *error = xmlCtxtGetLastError(parser);
  const xmlNode *top = *document ? xmlDocGetRootElement(*document) : NULL;
  const char *cause = error && error->message ? error->message : "unknown cause";
  if (!top)
    StenfitListingFail(listing, ", line %d: this is no whole XML file (%.*s); it may be cut short or damaged",
                       error ? error->line : 1, (int)PetscMin(strcspn(cause, "\n"), 200), cause);
  else if (strcmp((const char *)top->name, root) != 0)
    StenfitXMLFail(listing, top, "the file should start with <%s>, not <%.60s>", root, (const char *)top->name);
  xmlFreeParserCtxt(parser);
  if (listing->fault->code) xmlFreeDoc(*document), *document = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

bool StenfitXMLFail(StenfitListing *listing, const xmlNode *node, const char format[], ...)
{
  char cause[640];
  va_list arguments;

  va_start(arguments, format);
  (void)vsnprintf(cause, sizeof(cause), format, arguments);
  va_end(arguments);
  return StenfitListingFail(listing, ", line %ld: %s", PetscMax(xmlGetLineNo(node), 1), cause);
}

static const xmlNode *FindFrom(const xmlNode *node, const char name[])
{
  while (node && (node->type != XML_ELEMENT_NODE || strcmp((const char *)node->name, name) != 0)) node = node->next;
  return node;
}

const xmlNode *StenfitXMLChild(const xmlNode *parent, const char name[])
{
  return parent ? FindFrom(parent->children, name) : NULL;
}

const xmlNode *StenfitXMLNext(const xmlNode *node)
{
  return node ? FindFrom(node->next, (const char *)node->name) : NULL;
}

/* The first text that is not blank. */
static const char *TextFrom(const xmlNode *node)
{
  for (; node; node = node->next) {
    const char *text = node->type == XML_TEXT_NODE && node->content ? (const char *)node->content : "";
    while (StenfitIsBlank(*text)) text++;
    if (*text) return text;
  }
  return "";
}

const char *StenfitXMLAttribute(const xmlNode *node, const char name[], const char otherwise[])
{
  for (const xmlAttr *attribute = node ? node->properties : NULL; attribute; attribute = attribute->next)
    if (!strcmp((const char *)attribute->name, name)) return TextFrom(attribute->children);
  return otherwise;
}

const char *StenfitXMLText(const xmlNode *node)
{
  return TextFrom(node ? node->children : NULL);
}

PetscInt StenfitXMLCount(StenfitListing *listing, const xmlNode *node, const char name[], const char otherwise[])
{
  const char *text = StenfitXMLAttribute(node, name, otherwise), *next = text;
  PetscReal product = *text ? 1 : NAN;

  for (char *end; *next && !isnan(product); next = end + strspn(end, " ")) {
    const PetscReal factor = StenfitParseReal(next, &end);
    product = end > next && factor >= 0 && factor == floor(factor) ? product * factor : NAN;
  }
  if (isnan(product))
    StenfitXMLFail(listing, node, "%s needs a count for %s, not \"%.40s\"", (const char *)node->name, name, text);
  else if (product > (PetscReal)PETSC_INT_MAX / 2)
    StenfitXMLFail(listing, node, "%s is %.16g, which is too many; use a PETSc with 64-bit indices", name, product);
  return listing->fault->code ? 0 : (PetscInt)product;
}

/* The numbers stand in memory as the file's bytes, as reals, and in the listing, beside the mesh's other arrays. */
bool StenfitXMLHasRoom(StenfitListing *listing, const xmlNode *node, size_t count)
{
  const PetscReal needed = 4 * sizeof(PetscReal) * (PetscReal)count, gib = 1 << 30, small = 1 << 24;

  return needed < small || needed <= StenfitProcessMemory() ||
         StenfitXMLFail(listing, node,
                        "this array of %zu numbers needs about %.3g GiB of memory to be read, and the run may use %.3g",
                        count, needed / gib, StenfitProcessMemory() / gib);
}

PetscErrorCode StenfitXMLReadNumbers(StenfitListing *listing, const xmlNode *node, size_t count, PetscReal **values)
{
  const char *next = StenfitXMLText(node);
  const size_t room = PetscMin(count, strlen(next) / 2 + 1);
  size_t found = 0;

  PetscFunctionBegin;
  PetscCall(StenfitResize(room + 1, sizeof(PetscReal), values));
  for (char *end; *next && !listing->fault->code; found++) {
    const PetscReal value = StenfitParseReal(next, &end);
    if (end == next || (*end && !StenfitIsBlank(*end)))
      StenfitXMLFail(listing, node, "this array has \"%s\" where a number should be",
                     StenfitQuote(next, strcspn(next, " \t\r\n")).text);
    if (found < room) (*values)[found] = value;
    for (next = end; StenfitIsBlank(*next);) next++;
  }
  if (found != count) StenfitXMLFail(listing, node, "this array has %zu numbers, but should have %zu", found, count);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscReal StenfitNumberAt(StenfitNumberType type, const unsigned char bytes[])
{
  const bool is_big = (bool)PetscBinaryBigEndian() != type.is_swapped;
  uint64_t bits = 0;
  double wide;
  float narrow;

  for (int k = 0; k < type.size; k++) bits = bits << 8 | bytes[is_big ? k : type.size - 1 - k];
  const uint32_t half = (uint32_t)bits;
  const uint64_t sign = (uint64_t)1 << (8 * type.size - 1);
  if (type.kind == 'i' && (bits & sign)) return -(PetscReal)(~bits & (sign - 1)) - 1;
  if (type.kind != 'f') return (PetscReal)bits;
  memcpy(&wide, &bits, sizeof(wide));
  memcpy(&narrow, &half, sizeof(narrow));
  return type.size == 8 ? wide : narrow;
}

#else

PetscErrorCode StenfitParseVTU(StenfitText *text, StenfitInput *input, StenfitFault *fault)
{
  (void)text;
  StenfitFaultSet(fault, PETSC_ERR_USER_INPUT,
                  "this Stenfit was built without libxml2 and zlib and cannot read %s; install them and rebuild",
                  input->frame.source);
  return PETSC_SUCCESS;
}

PetscErrorCode StenfitParseXDMF(StenfitText *text, StenfitInput *input, StenfitFault *fault)
{
  return StenfitParseVTU(text, input, fault);
}

#endif
