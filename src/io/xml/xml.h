/* What the readers of VTK's and XDMF's files share. It needs STENFIT_HAVE_XML. */
#pragma once

#include "io/listing/listing.h"
#include <libxml/tree.h>

/* The most that zlib, in VTK or in HDF5, makes of one byte. */
enum { STENFIT_MOST_INFLATION = 1032 };

typedef struct {
  char kind; /* 'f', 'i' or 'u' */
  int size;  /* 0 for an unknown type */
  bool is_swapped;
} StenfitNumberType;

/* Parses without reaching for any other file. The document is NULL after a fault, and `root` names its element. */
PetscErrorCode StenfitXMLParse(StenfitListing *listing, StenfitText *text, const char root[], xmlDoc **document);
/* Records a fault at the line of a node. Returns false. */
bool StenfitXMLFail(StenfitListing *listing, const xmlNode *node, const char format[], ...)
    PETSC_ATTRIBUTE_FORMAT(3, 4);
/* The first child of that name, or the next sibling with the name of `node`; NULL if there is none or no node. */
const xmlNode *StenfitXMLChild(const xmlNode *parent, const char name[]);
const xmlNode *StenfitXMLNext(const xmlNode *node);
/* The texts belong to the document. */
const char *StenfitXMLAttribute(const xmlNode *node, const char name[], const char otherwise[]);
const char *StenfitXMLText(const xmlNode *node);
/* The product of the numbers in an attribute, which a fault makes 0 unless it fits an index. */
PetscInt StenfitXMLCount(StenfitListing *listing, const xmlNode *node, const char name[], const char otherwise[]);
/* Records a fault unless the memory holds an array that a small compressed file may claim. */
bool StenfitXMLHasRoom(StenfitListing *listing, const xmlNode *node, size_t count);
/* Allocates the numbers in the text of a node, of which there must be `count`. */
PetscErrorCode StenfitXMLReadNumbers(StenfitListing *listing, const xmlNode *node, size_t count, PetscReal **values);
PetscReal StenfitNumberAt(StenfitNumberType type, const unsigned char bytes[]);
