/* XDMF's arrays: in the text, in an HDF5 file, or in a file of bytes. */
#include "io/read.h"

#if defined(STENFIT_HAVE_XML)
#include "io/hdf5/hdf.h"
#include "xdmf.h"
#include <strings.h>

static StenfitNumberType TypeOf(const xmlNode *item)
{
  const char *name = StenfitXMLAttribute(item, "NumberType", StenfitXMLAttribute(item, "DataType", "Float"));
  const char *precision = StenfitXMLAttribute(item, "Precision", "4"), *order = StenfitXMLAttribute(item, "Endian", "");
  const bool is_real = !strcasecmp(name, "Float"), is_big = PetscBinaryBigEndian();
  const bool has_size = strlen(precision) == 1 && strchr(is_real ? "48" : "1248", *precision);

  return (StenfitNumberType){(char)(is_real                        ? 'f'
                                    : StenfitStartsWith(name, "U") ? 'u'
                                                                   : 'i'),
                             StenfitEndsWith(name, "Char") ? 1
                             : has_size                    ? *precision - '0'
                                                           : 0,
                             !strcasecmp(order, is_big ? "Little" : "Big")};
}

bool StenfitXDMFIsPlain(const xmlNode *owner)
{
  const xmlNode *item = StenfitXMLChild(owner, "DataItem");

  return item && !StenfitXMLNext(item) && !StenfitXMLAttribute(item, "Reference", NULL) &&
         !strcasecmp(StenfitXMLAttribute(item, "ItemType", "Uniform"), "Uniform");
}

static PetscErrorCode ReadHDF(StenfitListing *listing, const xmlNode *item, XDMFArray *array)
{
  const StenfitPath place = StenfitPathOf(StenfitSpanOf(StenfitXMLText(item)));
  const char *colon = strstr(place.text, ":/") ? strstr(place.text, ":/") : strrchr(place.text, ':');
  StenfitInput *input = listing->input;
  StenfitFault cause = {0};

  PetscFunctionBegin;
  if (!colon) StenfitXMLFail(listing, item, "\"%.200s\" is not FILE:/ARRAY", place.text);
  if (!colon || !StenfitArchiveIsAvailable(listing->input->frame.source, listing->fault))
    PetscFunctionReturn(PETSC_SUCCESS);
  const StenfitPath path = StenfitFileLocate(input->frame.source, input->search_path,
                                             (StenfitSpan){place.text, (size_t)(colon - place.text)}, &cause);
  if (cause.code) StenfitXMLFail(listing, item, "%.500s", cause.text);
  if (cause.code) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitFileAdmit(path.text, &input->files, &cause));
  const int64_t file = cause.code ? -1 : StenfitHDFOpen(path.text, &cause);
  if (file < 0) {
    StenfitXMLFail(listing, item, "%.400s; the HDF5 file must lie whole beside the .xdmf",
                   cause.code ? cause.text : StenfitFormat("%.200s is damaged or no HDF5 file", path.text).text);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  const bool fits = StenfitHDFHolds(file, colon + 1, array->count, STENFIT_MOST_INFLATION) &&
                    StenfitXMLHasRoom(listing, item, array->count);
  const PetscErrorCode error =
      fits ? StenfitResize(array->count + 1, sizeof(PetscReal), &array->values) : PETSC_SUCCESS;
  if (!fits || error || !StenfitHDFReadReals(file, colon + 1, array->values))
    StenfitXMLFail(listing, item,
                   "%.200s does not hold the %zu numbers that it should; the two files may be of different runs",
                   place.text, array->count);
  StenfitHDFClose(file);
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadBytes(StenfitListing *listing, const xmlNode *item, XDMFArray *array)
{
  StenfitInput *input = listing->input;
  const StenfitNumberType type = TypeOf(item);
  const size_t start = (size_t)StenfitXMLCount(listing, item, "Seek", "0");
  StenfitFault cause = {0};
  StenfitText text = {0};

  PetscFunctionBegin;
  const StenfitPath path =
      StenfitFileLocate(input->frame.source, input->search_path, StenfitSpanOf(StenfitXMLText(item)), &cause);
  if (!cause.code) PetscCall(StenfitTextRead(path.text, &input->files, &text, &cause));
  if (cause.code) StenfitXMLFail(listing, item, "%.400s", cause.text);
  else if (!type.size || text.size < start + array->count * type.size || StenfitXMLAttribute(item, "Compression", NULL))
    StenfitXMLFail(listing, item, "%.200s does not hold %zu plain numbers of the given Precision", path.text,
                   array->count);
  else PetscCall(StenfitResize(array->count + 1, sizeof(PetscReal), &array->values));
  for (size_t k = 0; k < array->count && !listing->fault->code; k++)
    array->values[k] = StenfitNumberAt(type, (unsigned char *)text.bytes + start + k * type.size);
  PetscCall(StenfitTextReset(&text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitXDMFReadItem(StenfitListing *listing, const xmlNode *owner, XDMFArray *array)
{
  const xmlNode *item = StenfitXMLChild(owner, "DataItem");
  const char *format = StenfitXMLAttribute(item, "Format", "XML");

  PetscFunctionBegin;
  if (StenfitXDMFIsPlain(owner)) array->count = (size_t)StenfitXMLCount(listing, item, "Dimensions", "");
  else StenfitXMLFail(listing, owner, "this %s needs one plain DataItem of its own", (const char *)owner->name);
  array->is_integer = TypeOf(item).kind != 'f';
  if (listing->fault->code) array->count = 0;
  else if (!strcasecmp(format, "XML")) PetscCall(StenfitXMLReadNumbers(listing, item, array->count, &array->values));
  else if (!strcasecmp(format, "HDF")) PetscCall(ReadHDF(listing, item, array));
  else if (!strcasecmp(format, "Binary")) PetscCall(ReadBytes(listing, item, array));
  else StenfitXMLFail(listing, item, "the format \"%.40s\" is none of XML, HDF and Binary", format);
  if (listing->fault->code) array->count = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
#endif
