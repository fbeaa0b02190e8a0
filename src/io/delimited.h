/* Delimited text, as people and spreadsheets save it. */
#pragma once

#include "mesh/input.h"
#include "text.h"

/* What may separate fields; where several would do, the first counts. */
static const char StenfitDelimiters[] = "\t;,| ";

enum { STENFIT_MAX_TITLE_LINES = 1000 };
enum { STENFIT_MAX_FIELDS = STENFIT_MAX_COLUMNS + 7 }; /* with coordinates, normals and boundary */

/* The bytes of a field, without the spaces and quotes around it. */
typedef struct {
  const char *text;
  size_t size;
} StenfitItem;

typedef struct {
  const char *next;
  size_t next_line;
  char delimiter; /* a space stands for any run of spaces and tabs */

  /* The row last read. Empty fields at its end are not counted. */
  size_t line;
  int count;
  StenfitItem cells[STENFIT_MAX_FIELDS];
  bool is_comment, is_too_long, has_open_quote;
} StenfitDelimited;

/* Turns a file's bytes into UTF-8, or records that they are no text. */
PetscErrorCode StenfitDelimitedDecode(const char filename[], StenfitText *text, StenfitFault *fault);
/* Reads the next row that is not empty, if there is one. A comment's mark is no part of its first field. */
bool StenfitDelimitedNext(StenfitDelimited *table);
/* The same, passing over comments. */
bool StenfitDelimitedNextData(StenfitDelimited *table);
int StenfitDelimitedCountNumbers(const StenfitDelimited *table);

typedef struct {
  double value;
  char mark;           /* the decimal point or comma, or 0 */
  bool may_be_grouped; /* the mark could also separate thousands, as in 1,250 */
} StenfitNumber;

/* Whether a field is a number. NaN and infinity are. */
bool StenfitItemNumber(StenfitItem cell, StenfitNumber *number);
/* Replaces `text` by a field's text, with doubled quotes made single and line breaks made spaces. */
PetscErrorCode StenfitItemText(StenfitItem cell, StenfitText *text);
/* Whether it is one of some words, in any case, which end with NULL. */
bool StenfitItemIsAmong(StenfitItem cell, const char *const words[]);
/* Whether it is one of the ways in which programs write that there is no value. */
bool StenfitItemIsMissing(StenfitItem cell);

static inline bool StenfitOpensUnit(char character)
{
  return character == '(' || character == '[';
}

/* The part of a heading from its first bracket on, as in "x (mm)". */
static inline StenfitItem StenfitItemUnit(StenfitItem name)
{
  while (name.size && !StenfitOpensUnit(*name.text)) name.text++, name.size--;
  return name;
}

/* A file's first number with a decimal mark, and whether any shows that the mark does not group thousands. */
typedef struct {
  char character;
  StenfitItem first;
  size_t line;
  bool is_decimal;
} StenfitDecimalMark;

/* The value of a field of the row in hand, or NaN if it is no number. A second kind of mark is a fault. */
double StenfitDelimitedNumber(const StenfitDelimited *table, StenfitItem cell, StenfitDecimalMark *mark,
                              const char filename[], StenfitFault *fault);
/* After the last row: records a fault if the mark may have grouped thousands throughout. */
void StenfitDelimitedCheckMark(const StenfitDelimited *table, const StenfitDecimalMark *mark, const char filename[],
                               StenfitFault *fault);
