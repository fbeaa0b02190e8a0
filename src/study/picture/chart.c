#include "chart.h"

#if defined(STENFIT_HAVE_CAIRO)
#include "canvas.h"

/* In pixels. A panel names as many curves as it has room for. */
enum { WIDTH = 720, LEFT = 110, LEGEND = 260, TOP = 64, GAP = 84, ENTRY = 20, ONE_HEIGHT = 400, HEIGHT = 220 };

static bool HasCurves(const StenfitChart *chart, int panel)
{
  for (int k = 0; k < chart->curve_count; k++)
    if (chart->curves[k].panel == panel) return true;
  return false;
}

static int CountPanels(const StenfitChart *chart)
{
  int count = 0;

  for (int panel = 0; panel < chart->panel_count; panel++) count += HasCurves(chart, panel);
  return count;
}

static int PanelHeight(const StenfitChart *chart)
{
  return CountPanels(chart) > 1 ? HEIGHT : ONE_HEIGHT;
}

static void Include(const StenfitChart *chart, PetscInt column, double range[2])
{
  for (size_t row = 0; row < (size_t)chart->row_count; row++) {
    range[0] = fmin(range[0], chart->rows[row * chart->width + column]);
    range[1] = fmax(range[1], chart->rows[row * chart->width + column]);
  }
}

/* Round-off in a constant is not worth a scale. */
static StenfitTicks TicksOver(const double range[2], double wanted)
{
  const double size = fmax(fabs(range[0]), fabs(range[1]));
  const double margin = range[1] - range[0] > 1e-9 * size ? 0 : size > 0 ? size / 100 : 1;

  return StenfitChooseTicks(range[0] - margin, range[1] + margin, wanted);
}

/* The hues are told apart with any colour vision, and come again dashed. */
static void UsePen(cairo_t *canvas, int index)
{
  static const double colours[][3] = {{0, 0.42, 0.68}, {0.83, 0.36, 0},   {0, 0.6, 0.44}, {0.78, 0.42, 0.64},
                                      {0.88, 0.64, 0}, {0.32, 0.68, 0.9}, {0.2, 0.2, 0.2}};
  const int count = PETSC_STATIC_ARRAY_LENGTH(colours);
  const double *rgb = colours[index % count], dashes[] = {6, 4};

  cairo_set_source_rgb(canvas, rgb[0], rgb[1], rgb[2]);
  cairo_set_dash(canvas, dashes, index / count % 2 ? 2 : 0, 0);
}

static void DrawCurve(cairo_t *canvas, StenfitPane pane, const StenfitTicks ticks[2], const StenfitChart *chart,
                      PetscInt column)
{
  cairo_set_line_width(canvas, chart->row_count > WIDTH ? 1 : 2);
  cairo_set_line_join(canvas, CAIRO_LINE_JOIN_BEVEL);
  cairo_new_path(canvas);
  for (const PetscReal *row = chart->rows; row < chart->rows + (size_t)chart->row_count * chart->width;
       row += chart->width) {
    if (!isfinite(row[column])) cairo_new_sub_path(canvas);
    else
      cairo_line_to(canvas, pane.left + pane.width * (row[0] - ticks[0].lower) / (ticks[0].upper - ticks[0].lower),
                    pane.top + pane.height * (ticks[1].upper - row[column]) / (ticks[1].upper - ticks[1].lower));
  }
  cairo_stroke(canvas);
}

static void DrawPanel(cairo_t *canvas, StenfitPane pane, const StenfitChart *chart, int panel)
{
  double ranges[2][2] = {{INFINITY, -INFINITY}, {INFINITY, -INFINITY}};
  const double left = pane.left + pane.width + 16;

  Include(chart, 0, ranges[0]);
  for (int k = 0; k < chart->curve_count; k++)
    if (chart->curves[k].panel == panel) Include(chart, chart->curves[k].column, ranges[1]);
  const StenfitTicks ticks[2] = {TicksOver(ranges[0], pane.width / 120), TicksOver(ranges[1], pane.height / 50)};
  for (int k = 0, index = 0; k < chart->curve_count; k++) {
    if (chart->curves[k].panel != panel) continue;
    const double y = pane.top + ENTRY * (index + 0.5);
    UsePen(canvas, index++);
    DrawCurve(canvas, pane, ticks, chart, chart->curves[k].column);
    if (y > pane.top + pane.height + 2 * ENTRY || chart->curve_count == 1) continue;
    cairo_set_line_width(canvas, 3);
    StenfitDrawLine(canvas, left, y, 18, 0);
    StenfitUseInk(canvas);
    StenfitDrawText(canvas, left + 24, y, 0, chart->curves[k].name);
  }
  cairo_set_dash(canvas, NULL, 0, 0);
  StenfitUseInk(canvas);
  StenfitDrawLevelAxis(canvas, pane, &ticks[0], chart->argument);
  StenfitDrawUprightAxis(canvas, pane.left - 9, pane, &ticks[1], -1);
  StenfitDrawText(canvas, pane.left - 9, pane.top - 20, 0.5, chart->panels[panel]);
}

static void Draw(cairo_t *canvas, const void *subject)
{
  const StenfitChart *chart = subject;
  StenfitPane pane = {LEFT, TOP, WIDTH, PanelHeight(chart)};

  StenfitUseInk(canvas);
  StenfitDrawText(canvas, 14, 16, 0, chart->caption);
  for (int panel = 0; panel < chart->panel_count; panel++) {
    if (!HasCurves(chart, panel)) continue;
    DrawPanel(canvas, pane, chart, panel);
    pane.top += pane.height + GAP;
  }
}

PetscErrorCode StenfitChartCheck(const char filename[])
{
  (void)filename;
  return PETSC_SUCCESS;
}

PetscErrorCode StenfitChartSave(const StenfitChart *chart, const char filename[])
{
  return StenfitDrawPage(LEFT + WIDTH + (chart->curve_count > 1 ? LEGEND : LEFT / 2),
                         TOP + CountPanels(chart) * (PanelHeight(chart) + GAP) - ENTRY, Draw, chart, filename);
}

#else

PetscErrorCode StenfitChartCheck(const char filename[])
{
  StenfitRequire(!StenfitEndsWith(filename, ".png"),
                 "this Stenfit was built without cairo and cannot draw %s; install cairo and rebuild, or write .csv",
                 filename);
  return PETSC_SUCCESS;
}

PetscErrorCode StenfitChartSave(const StenfitChart *chart, const char filename[])
{
  (void)chart;
  return StenfitChartCheck(filename);
}

#endif
