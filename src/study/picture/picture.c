#include "picture.h"
#include "mesh/mesh.h"

#if defined(STENFIT_HAVE_CAIRO)
#include "arrows.h"

/* Sizes in the picture's pixels. The field is sampled more finely, which smooths its edges. */
enum {
  PLOT_WIDTH = 800,
  PLOT_HEIGHT = 560,
  LEFT = 110,
  RIGHT = 150,
  TOP = 56,
  BOTTOM = 68,
  FINER = 2,
  ARROW_SPACING = 28
};

/* Lightness rises steadily, so the scale reads in grey and with any colour vision. */
static void Colour(double level, double rgb[3])
{
  static const double stops[][3] = {{0.08, 0.06, 0.30}, {0.30, 0.09, 0.50}, {0.55, 0.14, 0.52}, {0.79, 0.24, 0.40},
                                    {0.94, 0.43, 0.24}, {0.99, 0.68, 0.20}, {0.98, 0.94, 0.50}};
  const int last = PETSC_STATIC_ARRAY_LENGTH(stops) - 1, k = (int)fmin(level * last, last - 1);

  for (int c = 0; c < 3; c++) rgb[c] = stops[k][c] + (level * last - k) * (stops[k + 1][c] - stops[k][c]);
}

static void DrawAxes(cairo_t *canvas, StenfitPane box, const StenfitRaster *raster, const StenfitTicks *upright,
                     const char name[])
{
  const StenfitTicks across = StenfitChooseTicks(raster->lower[0], raster->upper[0], box.width / 120);

  StenfitUseInk(canvas);
  StenfitDrawLevelAxis(canvas, box, &across, StenfitFormat("%c", raster->names[0]).text);
  StenfitDrawUprightAxis(canvas, box.left - 9, box, upright, -1);
  StenfitDrawText(canvas, 14, box.top + box.height / 2, 0, name);
}

/* The directions of the axes in a view of a surface. */
static void DrawTriad(cairo_t *canvas, StenfitPane box, const StenfitRaster *raster)
{
  const double x = 55, y = box.top + box.height, length = 30;

  StenfitUseInk(canvas);
  for (int axis = 0; axis < 3; axis++) {
    const double across = length * raster->view[0][axis], down = -length * raster->view[1][axis];
    StenfitDrawLine(canvas, x, y, across, down);
    if (hypot(across, down) > length / 4)
      StenfitDrawText(canvas, x + 1.35 * across, y + 1.35 * down, 0.5, StenfitFormat("%c", 'x' + axis).text);
  }
}

static void DrawColourBar(cairo_t *canvas, StenfitPane box, const StenfitTicks *levels, const char name[])
{
  double rgb[3];

  for (int row = 0; row < box.height; row++) {
    Colour(1 - row / (box.height - 1), rgb);
    cairo_set_source_rgb(canvas, rgb[0], rgb[1], rgb[2]);
    cairo_rectangle(canvas, box.left, box.top + row, box.width, 1);
    cairo_fill(canvas);
  }
  StenfitUseInk(canvas);
  StenfitDrawUprightAxis(canvas, box.left + box.width, box, levels, 1);
  StenfitDrawText(canvas, box.left + box.width / 2, box.top - 18, 0.5, name);
}

static void DrawCurve(cairo_t *canvas, StenfitPane box, const StenfitRaster *raster)
{
  double rgb[3], last[2] = {NAN, NAN};

  cairo_set_line_width(canvas, 3);
  cairo_set_line_cap(canvas, CAIRO_LINE_CAP_ROUND);
  for (int column = 0; column < raster->width; column++) {
    const double least = StenfitRasterLevel(raster, column, 0), most = StenfitRasterLevel(raster, column, 1);
    const double x = box.left + (column + 0.5) / FINER, bottom = box.top + box.height;
    if (isnan(least) && !raster->is_cloud) last[0] = NAN;
    if (isnan(least)) continue;
    Colour((least + most) / 2, rgb);
    cairo_set_source_rgb(canvas, 0.85 * rgb[0], 0.85 * rgb[1], 0.85 * rgb[2]);
    if (!isnan(last[0])) cairo_move_to(canvas, last[0], last[1]);
    cairo_line_to(canvas, x, bottom - box.height * least);
    cairo_line_to(canvas, last[0] = x, last[1] = bottom - box.height * most);
    cairo_stroke(canvas);
  }
  cairo_set_line_cap(canvas, CAIRO_LINE_CAP_BUTT);
}

/* Darker on outlines and on the edges of a surface, and lighter where the field passes a tick of the colour bar. */
static uint32_t Shade(const StenfitRaster *raster, const StenfitTicks *levels, int column, int row)
{
  const double level = StenfitRasterLevel(raster, column, row), span = levels->upper - levels->lower;
  const int around[][2] = {{1, 0}, {0, 1}, {-1, 0}, {0, -1}};
  bool on_outline = false, on_contour = false;
  uint32_t pixel = 0xff;
  double rgb[3];

  if (isnan(level)) return 0xffffffff;
  for (int k = 0; k < 4 && !raster->is_cloud; k++) {
    const double other = StenfitRasterLevel(raster, column + around[k][0], row + around[k][1]);
    on_outline |= isnan(other) || StenfitRasterHasEdge(raster, column, row, around[k][0], around[k][1]);
    on_contour |=
        fabs(other - level) > 1e-7 && fmin(level, other) > 1e-6 && fmax(level, other) < 1 - 1e-6 &&
        floor((levels->lower + span * level) / levels->step) != floor((levels->lower + span * other) / levels->step);
  }
  Colour(level, rgb);
  const double light = StenfitRasterLight(raster, column, row);
  for (int c = 0; c < 3; c++)
    pixel = pixel << 8 | (uint32_t)lround(255 * light *
                                          (on_outline   ? 0.3 * rgb[c]
                                           : on_contour ? 0.4 + 0.6 * rgb[c]
                                                        : rgb[c]));
  return pixel;
}

static void DrawField(cairo_t *canvas, StenfitPane box, const StenfitRaster *raster, const StenfitTicks *levels)
{
  cairo_surface_t *image = cairo_image_surface_create(CAIRO_FORMAT_RGB24, raster->width, raster->height);
  unsigned char *data = cairo_image_surface_get_data(image);

  for (int row = 0; data && row < raster->height; row++) {
    uint32_t *line = (uint32_t *)(data + (size_t)(raster->height - 1 - row) * cairo_image_surface_get_stride(image));
    for (int column = 0; column < raster->width; column++) line[column] = Shade(raster, levels, column, row);
  }
  cairo_surface_mark_dirty(image);
  cairo_save(canvas);
  cairo_translate(canvas, box.left, box.top);
  cairo_scale(canvas, 1.0 / FINER, 1.0 / FINER);
  cairo_set_source_surface(canvas, image, 0, 0);
  cairo_paint(canvas);
  cairo_restore(canvas);
  cairo_surface_destroy(image);
}

typedef struct {
  const char *name;
  StenfitRaster raster;
  StenfitArrows arrows;
} Panel;

/* All panels are of one mesh, and so of one size. */
typedef struct {
  const Panel *panels;
  int count, columns, width, height;
  const char *caption;
  StenfitPane plot, bar;
} Page;

static void DrawPanel(cairo_t *canvas, const Page *page, const Panel *panel)
{
  const StenfitRaster *raster = &panel->raster;
  const StenfitTicks levels = StenfitChooseTicks(raster->least, raster->most, page->bar.height / 50);
  const StenfitTicks upright = StenfitChooseTicks(raster->lower[1], raster->upper[1], page->plot.height / 80);
  StenfitPhrase title = StenfitFormat("%s", page->caption);

  if (raster->dim == 1) DrawCurve(canvas, page->plot, raster);
  else DrawField(canvas, page->plot, raster, &levels);
  if (raster->slice.is_surface) DrawTriad(canvas, page->plot, raster);
  else
    DrawAxes(canvas, page->plot, raster, raster->dim == 1 ? &levels : &upright,
             raster->dim == 1 ? panel->name : StenfitFormat("%c", raster->names[1]).text);
  DrawColourBar(canvas, page->bar, &levels, panel->name);
  if (raster->dim == 3 && !raster->slice.is_surface)
    StenfitEnumerate(sizeof(title.text), title.text,
                     StenfitFormat("slice at %c = %.6g", 'x' + raster->slice.axis, raster->slice.place).text);
  StenfitEnumerate(sizeof(title.text), title.text,
                   StenfitFormat("%s from %.5g to %.5g", panel->name, raster->least, raster->most).text);
  if (panel->arrows.full > 0) {
    StenfitArrowsDraw(canvas, page->plot, &panel->arrows);
    StenfitEnumerate(sizeof(title.text), title.text,
                     StenfitFormat("longest arrows: flux of %.3g or more", panel->arrows.full).text);
  }
  StenfitDrawText(canvas, 14, 20, 0, title.text);
}

static void Draw(cairo_t *canvas, const void *subject)
{
  const Page *page = subject;

  for (int k = 0, row = 0; k < page->count; row = ++k / page->columns) {
    cairo_save(canvas);
    cairo_translate(canvas, (k % page->columns) * page->width, row * page->height);
    DrawPanel(canvas, page, &page->panels[k]);
    cairo_restore(canvas);
  }
}

static PetscErrorCode Save(int count, const Panel panels[], const char caption[], const char filename[])
{
  const StenfitRaster *raster = &panels->raster;
  const double width = (double)raster->width / FINER, height = raster->dim == 1 ? 420 : (double)raster->height / FINER;
  const double room = ceil(fmax(width, 300)), tall = ceil(fmax(height, 220));
  const Page page = {panels,
                     count,
                     (int)sqrt(count),
                     LEFT + (int)room + RIGHT,
                     TOP + (int)tall + BOTTOM,
                     caption,
                     {LEFT + floor((room - width) / 2), TOP + floor((tall - height) / 2), width, height},
                     {LEFT + room + 28, TOP, 20, tall}};

  return StenfitDrawPage(page.columns * page.width, (count + page.columns - 1) / page.columns * page.height, Draw,
                         &page, filename);
}

PetscErrorCode StenfitPictureCheck(StenfitMesh mesh, StenfitSlice slice, const char filename[])
{
  double lower[3], upper[3];
  PetscInt dim;

  PetscFunctionBegin;
  PetscCall(StenfitMeshGetDimension(mesh, &dim));
  StenfitRequire(!slice.is_surface || (dim == 3 && mesh->cell_count),
                 "-output_surface needs a mesh of cells in 3D; %s shows this one without it", filename);
  if (slice.axis < 0) PetscFunctionReturn(PETSC_SUCCESS);
  StenfitRequire(dim == 3, "-output_slice needs a mesh in 3D; %s shows all of this one without it", filename);
  PetscCall(StenfitMeshBounds(mesh, lower, upper));
  StenfitRequire(slice.place >= lower[slice.axis] && slice.place <= upper[slice.axis],
                 "-output_slice misses the mesh, on which %c runs from %g to %g", 'x' + slice.axis, lower[slice.axis],
                 upper[slice.axis]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitPictureWrite(StenfitMesh mesh, PetscInt count, const StenfitSubject subjects[],
                                   StenfitSlice slice, const char caption[], const char filename[])
{
  Panel *panels;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(STENFIT_Output, mesh, 0, 0, 0));
  PetscCall(PetscCalloc1(count, &panels));
  for (PetscInt k = 0; k < count; k++) {
    StenfitRaster *raster = &panels[k].raster;
    panels[k].name = subjects[k].name;
    PetscCall(StenfitRasterCreate(mesh, subjects[k].u, slice, FINER * PLOT_WIDTH, FINER * PLOT_HEIGHT, raster));
    if (subjects[k].flux && raster->dim > 1)
      PetscCall(StenfitArrowsCreate(mesh, raster, subjects[k].flux, FINER * ARROW_SPACING, &panels[k].arrows));
  }
  const PetscErrorCode error =
      StenfitIsRoot(PetscObjectComm((PetscObject)mesh)) ? Save((int)count, panels, caption, filename) : PETSC_SUCCESS;
  for (PetscInt k = 0; k < count; k++) {
    PetscCall(StenfitRasterDestroy(&panels[k].raster));
    PetscCall(StenfitArrowsDestroy(&panels[k].arrows));
  }
  PetscCall(PetscFree(panels));
  PetscCall(StenfitFailureShare(PetscObjectComm((PetscObject)mesh), error));
  PetscCall(PetscLogEventEnd(STENFIT_Output, mesh, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#else

PetscErrorCode StenfitPictureCheck(StenfitMesh mesh, StenfitSlice slice, const char filename[])
{
  (void)mesh, (void)slice;
  StenfitRefuse("this Stenfit was built without cairo and cannot draw %s; install cairo and rebuild, or write .vtu",
                filename);
}

PetscErrorCode StenfitPictureWrite(StenfitMesh mesh, PetscInt count, const StenfitSubject subjects[],
                                   StenfitSlice slice, const char caption[], const char filename[])
{
  (void)count, (void)subjects, (void)caption;
  return StenfitPictureCheck(mesh, slice, filename);
}

#endif
