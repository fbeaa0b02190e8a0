/* The rows of -probe_output and -history. */
#include "diagnose/balance.h"
#include "diagnose/places.h"
#include "discrete/equation.h"
#include "picture/chart.h"
#include "solve/totals.h"
#include "study.h"
#include <errno.h>

enum { PROBES, ALL };
enum { NO_PANEL = -1, PANEL_OF_VALUES, PANEL_OF_FLOWS, PANEL_OF_TOTALS, PANEL_COUNT };

/* One row, with the titles of its columns and the panel of the plot that each goes into. */
typedef struct {
  StenfitStrings titles;
  PetscInt capacity, panel_capacity;
  PetscReal *values;
  int *panels;
  const StenfitModel *model; /* whose selected field the next columns are of; NULL for the time */
} Row;

static PetscErrorCode Put(Row *row, int panel, StenfitPhrase title, PetscReal value)
{
  PetscFunctionBegin;
  PetscCall(StenfitReserve(row->titles.count + 1, sizeof(PetscReal), &row->capacity, &row->values));
  PetscCall(StenfitReserve(row->titles.count + 1, sizeof(int), &row->panel_capacity, &row->panels));
  if (row->model) title = StenfitModelTitle(row->model, title.text);
  if (row->model && panel != NO_PANEL) panel += PANEL_COUNT * (int)row->model->pde->index;
  row->values[row->titles.count] = value, row->panels[row->titles.count] = panel;
  PetscCall(StenfitStringsAdd(&row->titles, title.text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PutFlows(const StenfitModel *model, int panel, const char prefix[], const PetscReal flows[],
                               Row *row)
{
  const StenfitStrings *names = &model->mesh->boundaries;

  PetscFunctionBegin;
  PetscCall(Put(row, panel, StenfitFormat("%ssource", prefix), flows[STENFIT_FLOW_SOURCE]));
  for (PetscInt k = 0; k < names->count; k++)
    PetscCall(
        Put(row, panel, StenfitFormat("%sinflow_%s", prefix, names->items[k]), flows[STENFIT_FLOW_BOUNDARIES + k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What is amiss on the way is told once, for the end of the run. */
static PetscErrorCode PutBalance(const StenfitModel *model, StenfitSystem *system, Row *row)
{
  StenfitStrings *warnings = &model->pde->warnings;
  const PetscInt warning_count = warnings->count;
  PetscReal *flows, imbalance;
  StenfitTotals totals;

  PetscFunctionBegin;
  PetscCall(StenfitBalanceCreate(system, model->t, model->u, &flows, &imbalance));
  PetscCall(PutFlows(model, PANEL_OF_FLOWS, "", flows, row));
  PetscCall(PetscFree(flows));
  PetscCall(StenfitTotalsCreate(model->pde, &totals));
  PetscCall(Put(row, PANEL_OF_TOTALS, StenfitFormat("totals_stored"), totals.flows[STENFIT_FLOW_STORED]));
  PetscCall(PutFlows(model, PANEL_OF_TOTALS, "totals_", totals.flows, row));
  PetscCall(PetscFree(totals.flows));
  PetscCall(StenfitStringsTruncate(warnings, warning_count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PutPlaces(const StenfitModel *model, StenfitSystem *system, Row *row)
{
  StenfitPlaceFigures *figures;

  PetscFunctionBegin;
  PetscCall(StenfitPlacesCreate(system, model->t, model->u, &figures));
  for (PetscInt k = 0; k < StenfitPlaceCount(model->mesh); k++) {
    const bool is_region = k < StenfitFirstBoundaryPlace(model->mesh);
    const StenfitPhrase name =
        StenfitFormat("%s_%s", is_region ? "region" : "boundary", StenfitPlaceName(model->mesh, k));
    if (isnan(figures[k].size)) continue;
    PetscCall(Put(row, NO_PANEL, StenfitFormat("%s_min", name.text), figures[k].min));
    PetscCall(Put(row, NO_PANEL, StenfitFormat("%s_max", name.text), figures[k].max));
    PetscCall(Put(row, is_region ? PANEL_OF_VALUES : NO_PANEL, StenfitFormat("%s_mean", name.text), figures[k].mean));
    if (is_region) PetscCall(Put(row, NO_PANEL, StenfitFormat("%s_source", name.text), figures[k].source));
  }
  PetscCall(PetscFree(figures));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PutField(const StenfitModel *model, Row *row)
{
  PetscReal least, most, integral;
  StenfitSystem *system;

  PetscFunctionBegin;
  PetscCall(VecMin(model->u, NULL, &least));
  PetscCall(VecMax(model->u, NULL, &most));
  PetscCall(StenfitStencilIntegrate(model->pde->stencil, model->u, &integral));
  PetscCall(Put(row, PANEL_OF_VALUES, StenfitFormat("min"), least));
  PetscCall(Put(row, PANEL_OF_VALUES, StenfitFormat("max"), most));
  PetscCall(Put(row, NO_PANEL, StenfitFormat("integral"), integral));
  PetscCall(StenfitSystemGet(model->pde, &system));
  PetscCall(PutPlaces(model, system, row));
  if (system->equation->has_balance) PetscCall(PutBalance(model, system, row));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The columns of -probe_output come first. */
static PetscErrorCode Measure(StenfitModel *model, Row *row)
{
  PetscFunctionBegin;
  PetscCall(Put(row, NO_PANEL, StenfitFormat("t"), model->t));
  row->model = model;
  for (PetscInt f = 0; model->probes.count && StenfitModelSelect(model, f); f++) {
    PetscCall(StenfitSamplerEvaluate(model, &model->probes));
    for (PetscInt k = 0; k < model->probes.count; k++)
      PetscCall(Put(row, PANEL_OF_VALUES, StenfitFormat("probe_%" PetscInt_FMT, k + 1), model->probes.values[k]));
  }
  for (PetscInt f = 0; model->study->settings.histories.count && StenfitModelSelect(model, f); f++)
    PetscCall(PutField(model, row));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- On rank 0 ---- */

static const char *FileOf(const StenfitSettings *settings, int which, const char ending[])
{
  if (which == PROBES) return strcmp(ending, ".csv") ? NULL : settings->probe_output;
  for (PetscInt k = 0; k < settings->histories.count; k++)
    if (StenfitEndsWith(settings->histories.items[k], ending)) return settings->histories.items[k];
  return NULL;
}

static PetscErrorCode Keep(StenfitHistory *history, PetscReal value)
{
  PetscFunctionBegin;
  PetscCall(StenfitReserve((PetscInt64)history->size + 1, sizeof(PetscReal), &history->capacity, &history->rows));
  history->rows[history->size++] = value;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* NaN for a line that is no row. A host's PETSc that has seen -history appends its banner to the file. */
static PetscReal TimeOf(const char line[])
{
  char *end;
  const PetscReal time = strtod(line, &end);

  return end > line && *end == ',' ? time : NAN;
}

/* Copies the whole rows of an earlier file that come before the restart. The buffer has the titles so far. */
static PetscErrorCode KeepEarlierRows(const StenfitModel *model, int which, const char text[], StenfitBuffer *buffer,
                                      StenfitHistory *history)
{
  const PetscReal before = model->t - 1e-10 * fabs(model->t);
  const bool has_same_titles = !fflush(buffer->file) && !strncmp(text, buffer->bytes, buffer->size);
  const char *row = strchr(text, '\n');

  PetscFunctionBegin;
  for (const char *end; row && (end = strchr(row + 1, '\n')) && TimeOf(row + 1) < before; row = end) {
    StenfitSpan rest = {row + 1, (size_t)(end - row)}, item;
    StenfitRequire(StenfitSpanCount(rest, ',') == history->titles.count && (which == PROBES || has_same_titles),
                   "%s is the history of other probes; give the same -probe as before, or another %s",
                   history->path.text, which == PROBES ? "-probe_output" : "-history");
    (void)fwrite(rest.start, 1, rest.length, buffer->file);
    while (FileOf(&model->study->settings, which, ".png") && StenfitSpanNext(&rest, ',', &item))
      PetscCall(Keep(history, strtod(item.start, NULL)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Open(StenfitModel *model, int which, const Row *row)
{
  StenfitHistory *history = &model->histories[which];
  const char *pattern = FileOf(&model->study->settings, which, ".csv");
  const PetscInt count = which == PROBES ? model->count * model->probes.count + 1 : row->titles.count;
  StenfitBuffer buffer;
  char *earlier = NULL;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < count; k++) PetscCall(StenfitStringsAdd(&history->titles, row->titles.items[k]));
  PetscCall(PetscMalloc1(count, &history->panels));
  PetscCall(PetscArraycpy(history->panels, row->panels, count));
  if (!pattern) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitParametersExpand(&model->study->parameters, pattern, &history->path));
  if (model->study->settings.restart) PetscCall(StenfitReadWholeFile(history->path.text, &earlier));
  PetscCall(StenfitBufferOpen(&buffer, history->path.text));
  for (PetscInt k = 0; k < count; k++) {
    StenfitWriteCsvText(buffer.file, row->titles.items[k]);
    (void)fputc(k + 1 < count ? ',' : '\n', buffer.file);
  }
  const PetscErrorCode code = earlier ? KeepEarlierRows(model, which, earlier, &buffer, history) : PETSC_SUCCESS;
  PetscCall(PetscFree(earlier));
  if (code) StenfitBufferDiscard(&buffer);
  PetscCall(code);
  PetscCall(StenfitBufferSave(&buffer));
  history->file = fopen(history->path.text, "ab");
  PetscCheck(history->file, PETSC_COMM_SELF, PETSC_ERR_FILE_WRITE, "cannot write %s: %s", history->path.text,
             strerror(errno));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each row is flushed, so that the file can be watched and is never behind a checkpoint. */
static PetscErrorCode Append(StenfitModel *model, const Row *row)
{
  PetscFunctionBegin;
  for (int which = PROBES; which <= ALL; which++) {
    StenfitHistory *history = &model->histories[which];
    if (!history->titles.count) PetscCall(Open(model, which, row));
    for (PetscInt k = 0; k < history->titles.count; k++) {
      if (FileOf(&model->study->settings, which, ".png")) PetscCall(Keep(history, row->values[k]));
      if (history->file)
        (void)fprintf(history->file, "%s%c", StenfitFormatExactly(row->values[k]).text,
                      k + 1 < history->titles.count ? ',' : '\n');
    }
    PetscCheck(!history->file || (!fflush(history->file) && !ferror(history->file)), PETSC_COMM_SELF,
               PETSC_ERR_FILE_WRITE, "cannot write %s: %s; make room or choose another place", history->path.text,
               strerror(errno));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A flow that is nothing throughout is left out. */
static PetscErrorCode Plot(const StenfitModel *model, const char pattern[])
{
  const char *panels[PANEL_COUNT * STENFIT_MOST_FIELDS];
  const StenfitHistory *history = &model->histories[ALL];
  const StenfitPhrase caption = StenfitParametersDescribe(&model->study->parameters);
  const PetscInt width = history->titles.count;
  StenfitChart chart = {
      caption.text, "t", history->size / width, width, history->rows, 0, NULL, PANEL_COUNT * (int)model->count, panels};
  StenfitCurve *curves;
  StenfitPath path;

  PetscFunctionBegin;
  PetscCall(StenfitParametersExpand(&model->study->parameters, pattern, &path));
  for (int k = 0; k < chart.panel_count; k++)
    panels[k] = (const char *[]){StenfitUnknownName(model->pdes[k / PANEL_COUNT]), "flows", "totals"}[k % PANEL_COUNT];
  PetscCall(PetscMalloc1(width, &curves));
  for (PetscInt k = 0; k < width; k++) {
    bool is_shown = history->panels[k] % PANEL_COUNT == PANEL_OF_VALUES;
    for (PetscInt i = k; i < history->size && history->panels[k] != NO_PANEL; i += width)
      is_shown |= history->rows[i] != 0;
    if (is_shown) curves[chart.curve_count++] = (StenfitCurve){history->titles.items[k], k, history->panels[k]};
  }
  chart.curves = curves;
  const PetscErrorCode error = StenfitChartSave(&chart, path.text);
  PetscCall(PetscFree(curves));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Close(StenfitModel *model)
{
  const char *picture = FileOf(&model->study->settings, ALL, ".png");

  PetscFunctionBegin;
  for (StenfitHistory *history = model->histories; history <= model->histories + ALL; history++) {
    FILE *file = history->file;
    history->file = NULL;
    PetscCheck(!file || !fclose(file), PETSC_COMM_SELF, PETSC_ERR_FILE_WRITE, "cannot write %s: %s", history->path.text,
               strerror(errno));
  }
  if (picture && model->histories[ALL].size) PetscCall(Plot(model, picture));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ---- On all ranks ---- */

PetscErrorCode StenfitHistoryAppend(StenfitModel *model)
{
  Row row = {0};

  PetscFunctionBegin;
  PetscErrorCode error = Measure(model, &row);
  if (!error)
    error = StenfitFailureShare(model->comm, StenfitIsRoot(model->comm) ? Append(model, &row) : PETSC_SUCCESS);
  PetscCall(StenfitStringsReset(&row.titles));
  PetscCall(PetscFree(row.values));
  PetscCall(PetscFree(row.panels));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitHistoryClose(StenfitModel *model)
{
  PetscFunctionBegin;
  StenfitCallOnRoot(model->comm, Close(model));
  PetscCall(StenfitHistoryReset(model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitHistoryReset(StenfitModel *model)
{
  PetscFunctionBegin;
  for (StenfitHistory *history = model->histories; history <= model->histories + ALL; history++) {
    if (history->file) (void)fclose(history->file);
    PetscCall(StenfitStringsReset(&history->titles));
    PetscCall(PetscFree(history->rows));
    PetscCall(PetscFree(history->panels));
    *history = (StenfitHistory){0};
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
