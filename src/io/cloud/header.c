/* Finds where the points of a cloud file start, how its fields are separated, and what its columns are. */
#include "header.h"

/* Case, punctuation and a unit make no difference to a column's role. */
static int Role(StenfitItem name)
{
  static const char *const spellings[] = {
      " x points0 coordinates0 xcoordinate xcoord coordx coordinatex posx positionx ",
      " y points1 coordinates1 ycoordinate ycoord coordy coordinatey posy positiony ",
      " z points2 coordinates2 zcoordinate zcoord coordz coordinatez posz positionz ",
      " nx normals0 normal0 normalx ",
      " ny normals1 normal1 normaly ",
      " nz normals2 normal2 normalz ",
      " boundary "};
  char word[24] = " ";
  size_t length = 1;

  for (size_t k = 0; k < name.size && !StenfitOpensUnit(name.text[k]) && length < sizeof(word) - 2; k++)
    if (!strchr(" _-:.", name.text[k]))
      word[length++] = (char)(name.text[k] >= 'A' && name.text[k] <= 'Z' ? name.text[k] | 0x20 : name.text[k]);
  word[length] = ' ';
  for (int role = 0; role < STENFIT_ROLE_DATA; role++)
    if (strstr(spellings[role], word)) return role;
  return name.size ? STENFIT_ROLE_DATA : STENFIT_ROLE_NONE;
}

/* Takes the table's row as a header. Returns how many of its names have a meaning, or 0 if x is not among them. */
static int ReadNames(const StenfitDelimited *table, StenfitCloudHeader *header)
{
  header->count = 0;
  memset(header->role_counts, 0, sizeof(header->role_counts));
  for (int k = 0; k < table->count; k++) {
    const StenfitItem name = table->cells[k];
    if (table->delimiter == ' ' && k && name.size && StenfitOpensUnit(*name.text)) {
      StenfitItem *owner = &header->names[header->count - 1];
      owner->size = (size_t)(name.text + name.size - owner->text);
      continue;
    }
    header->names[header->count] = name;
    header->role_counts[header->roles[header->count++] = Role(name)]++;
  }
  if (!header->role_counts[STENFIT_ROLE_X]) return 0;
  return header->count - header->role_counts[STENFIT_ROLE_DATA] - header->role_counts[STENFIT_ROLE_NONE];
}

/* Reads the row at `start` with each delimiter, and keeps the reading that has the most names with a meaning. */
static bool TryHeader(const StenfitDelimited *start, StenfitDelimited *table, StenfitCloudHeader *header)
{
  int best = 0;

  for (const char *delimiter = StenfitDelimiters; *delimiter; delimiter++) {
    StenfitDelimited trial = {.next = start->next, .next_line = start->next_line, .delimiter = *delimiter};
    StenfitCloudHeader names = {0};
    const int known = StenfitDelimitedNext(&trial) ? ReadNames(&trial, &names) : 0;
    if (known <= best || (StenfitDelimitedCountNumbers(&trial) && known < 2)) continue;
    best = known;
    *table = trial;
    *header = names;
  }
  return best > 0;
}

/* A row of units may stand between the header and the points. */
static void SkipUnits(StenfitDelimited *table, const StenfitCloudHeader *header)
{
  StenfitDelimited trial = *table;

  if (!StenfitDelimitedNextData(&trial) || StenfitDelimitedCountNumbers(&trial)) return;
  for (int k = 0; k < header->count; k++)
    if (header->roles[k] < STENFIT_ROLE_NX && k >= trial.count) return;
  for (int k = 0; k < trial.count; k++)
    for (size_t c = 0; k < header->count && header->roles[k] < STENFIT_ROLE_NX && c < trial.cells[k].size; c++)
      if (StenfitIsDigit(trial.cells[k].text[c])) return;
  *table = trial;
}

static bool CheckNames(const char filename[], const StenfitDelimited *table, const StenfitCloudHeader *header,
                       StenfitFault *fault)
{
  StenfitItem unit = {NULL, 0};

  if (table->is_too_long || header->role_counts[STENFIT_ROLE_DATA] > STENFIT_MAX_COLUMNS)
    return StenfitFaultSet(fault, PETSC_ERR_USER_INPUT,
                           "%s, line %zu: there are more than %d further columns; remove some", filename, table->line,
                           STENFIT_MAX_COLUMNS);
  for (int k = 0; k < header->count; k++) {
    const StenfitItem name = header->names[k], own = StenfitItemUnit(name);
    for (int j = 0; j < k && name.size; j++)
      if (header->roles[k] < STENFIT_ROLE_DATA
              ? header->roles[j] == header->roles[k]
              : header->names[j].size == name.size && !memcmp(header->names[j].text, name.text, name.size))
        return StenfitFaultSet(fault, PETSC_ERR_USER_INPUT,
                               "%s, line %zu: columns %d and %d both mean \"%s\"; rename one", filename, table->line,
                               j + 1, k + 1, StenfitQuote(name.text, name.size).text);
    if (header->roles[k] >= STENFIT_ROLE_NX || !own.size) continue;
    if (unit.size && (unit.size != own.size || memcmp(unit.text, own.text, own.size) != 0))
      return StenfitFaultSet(fault, PETSC_ERR_USER_INPUT,
                             "%s, line %zu: the coordinates have different units, %s and %s; convert them to one",
                             filename, table->line, StenfitQuote(unit.text, unit.size).text,
                             StenfitQuote(own.text, own.size).text);
    unit = own;
  }
  return true;
}

/* The delimiter that cuts the row at `start` into the most fields, all of them numbers; 0 if there is none. */
static char NumberDelimiter(const StenfitDelimited *start, int *count)
{
  char best = 0;

  *count = 0;
  for (const char *delimiter = StenfitDelimiters; *delimiter; delimiter++) {
    StenfitDelimited trial = {.next = start->next, .delimiter = *delimiter};
    if (!StenfitDelimitedNext(&trial) || trial.is_comment || trial.count <= *count ||
        StenfitDelimitedCountNumbers(&trial) < trial.count)
      continue;
    *count = trial.count;
    best = *delimiter;
  }
  return best;
}

static bool FailUnnamed(const char filename[], size_t line, StenfitFault *fault)
{
  return StenfitFaultSet(fault, PETSC_ERR_USER_INPUT,
                         "%s, line %zu: cannot tell which columns are the coordinates; start the file with a header "
                         "such as x,y,boundary",
                         filename, line);
}

/* Without a header the columns are x, y and z. What precedes the first row of numbers, at `points`, must then look like
   neither points nor a header with other names. */
static bool ImplyHeader(const char filename[], const StenfitDelimited *points, StenfitDelimited *table,
                        StenfitCloudHeader *header, StenfitFault *fault)
{
  *header = (StenfitCloudHeader){.is_implied = true};
  table->delimiter = NumberDelimiter(points, &header->count);
  while (StenfitDelimitedNextData(table) && table->next <= points->next)
    if (table->count == header->count || StenfitDelimitedCountNumbers(table) >= PetscMin(header->count, 2) ||
        StenfitIsDigit(*table->cells[0].text))
      return FailUnnamed(filename, table->line, fault);
  if (header->count > 3) return FailUnnamed(filename, table->line, fault);
  for (int k = 0; k < header->count; k++) {
    header->names[k] = (StenfitItem){&"xyz"[k], 1};
    header->role_counts[header->roles[k] = STENFIT_ROLE_X + k] = 1;
  }
  table->next = points->next;
  table->next_line = points->next_line;
  return true;
}

static void NextLine(StenfitDelimited *line)
{
  line->next += strcspn(line->next, "\r\n");
  for (; *line->next == '\r' || *line->next == '\n'; line->next++)
    line->next_line += *line->next == '\n' || line->next[1] != '\n';
}

/* Whether the row at `start` has a number for each coordinate in the header, and is about long enough to hold x. */
static bool StartsPoints(const StenfitDelimited *start, char delimiter, const StenfitCloudHeader *header)
{
  StenfitDelimited trial = {.next = start->next, .delimiter = delimiter};
  const int *axes = header->role_counts + STENFIT_ROLE_X;
  int place = 0;

  while (header->roles[place] != STENFIT_ROLE_X) place++;
  return StenfitDelimitedNext(&trial) && !trial.is_comment && trial.count >= place &&
         StenfitDelimitedCountNumbers(&trial) >= axes[0] + axes[1] + axes[2];
}

/* A title may mention x too, so the header is the last line to name x before the points start. */
bool StenfitCloudFindHeader(const char filename[], StenfitDelimited *table, StenfitCloudHeader *header,
                            StenfitFault *fault)
{
  StenfitDelimited line = {.next = table->next, .next_line = 1}, points = {0}, after;
  bool is_found = false;
  int count = 0;

  table->next_line = 1;
  for (; *line.next && line.next_line <= STENFIT_MAX_TITLE_LINES; NextLine(&line)) {
    StenfitCloudHeader names;
    if (is_found && StartsPoints(&line, table->delimiter, header)) break;
    if (TryHeader(&line, &after, &names)) {
      if (is_found && after.is_comment && !table->is_comment) continue;
      is_found = true;
      *table = after;
      *header = names;
    } else if (!points.next && NumberDelimiter(&line, &count)) points = line;
  }
  if (!is_found)
    return points.next ? ImplyHeader(filename, &points, table, header, fault) : FailUnnamed(filename, 1, fault);
  if (points.next && points.next_line < table->line && count > 1) return FailUnnamed(filename, points.next_line, fault);
  if (!CheckNames(filename, table, header, fault)) return false;
  SkipUnits(table, header);
  return true;
}
