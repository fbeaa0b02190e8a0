#include "picture.h"
#include "study/buffer.h"

#if defined(STENFIT_HAVE_CAIRO)
#include <cairo.h>

/* Sizes in the picture's pixels. The field is sampled more finely, which smooths its edges. */
enum { PLOT_WIDTH = 800, PLOT_HEIGHT = 560, LEFT = 110, RIGHT = 150, TOP = 56, BOTTOM = 68, FINER = 2 };

typedef struct {
  double left, top, width, height;
} Box;

/* Round values: first * step, (first + 1) * step, and so on. */
typedef struct {
  double lower, upper, step, first;
  int count;
} Ticks;

static Ticks ChooseTicks(double lower, double upper, double wanted)
{
  const double rough = (upper - lower) / fmax(wanted, 1.5), power = pow(10, floor(log10(rough)));
  const double step = power * (rough < 1.5 * power ? 1 : rough < 3 * power ? 2 : rough < 7 * power ? 5 : 10);
  const double first = ceil(lower / step - 1e-6);

  return (Ticks){lower, upper, step, first, (int)fmin(fmax(floor(upper / step + 1e-6) - first + 1, 0), 30)};
}

/* With enough digits to tell it from the next. */
static StenfitPhrase TickLabel(const Ticks *ticks, int k)
{
  const double digits = log10(fmax(fabs(ticks->lower), fabs(ticks->upper)) / ticks->step) + 2;

  return StenfitFormat("%.*g", (int)PetscClipInterval(digits, 5, 15), (ticks->first + k) * ticks->step + 0.0);
}

static double TickShare(const Ticks *ticks, int k)
{
  return ((ticks->first + k) * ticks->step - ticks->lower) / (ticks->upper - ticks->lower);
}

/* Lightness rises steadily, so the scale reads in grey and with any colour vision. */
static void Colour(double level, double rgb[3])
{
  static const double stops[][3] = {{0.08, 0.06, 0.30}, {0.30, 0.09, 0.50}, {0.55, 0.14, 0.52}, {0.79, 0.24, 0.40},
                                    {0.94, 0.43, 0.24}, {0.99, 0.68, 0.20}, {0.98, 0.94, 0.50}};
  const int last = PETSC_STATIC_ARRAY_LENGTH(stops) - 1, k = (int)fmin(level * last, last - 1);

  for (int c = 0; c < 3; c++) rgb[c] = stops[k][c] + (level * last - k) * (stops[k + 1][c] - stops[k][c]);
}

/* @param align 0 to start at x, 0.5 to centre on it, 1 to end there */
static void DrawText(cairo_t *canvas, double x, double y, double align, const char text[])
{
  cairo_text_extents_t extents;

  cairo_text_extents(canvas, text, &extents);
  cairo_move_to(canvas, x - align * extents.x_advance, y + 5);
  cairo_show_text(canvas, text);
}

static void DrawLine(cairo_t *canvas, double x, double y, double across, double down)
{
  cairo_move_to(canvas, round(x) + 0.5, round(y) + 0.5);
  cairo_rel_line_to(canvas, across, down);
  cairo_stroke(canvas);
}

static void UseInk(cairo_t *canvas)
{
  cairo_set_source_rgb(canvas, 0.15, 0.15, 0.18);
  cairo_set_line_width(canvas, 1);
}

/* @param side -1 for labels on the left, 1 on the right */
static void DrawUprightAxis(cairo_t *canvas, double x, Box box, const Ticks *ticks, int side)
{
  DrawLine(canvas, x, box.top, 0, box.height);
  for (int k = 0; k < ticks->count; k++) {
    const double y = box.top + box.height * (1 - TickShare(ticks, k));
    DrawLine(canvas, x, y, 5 * side, 0);
    DrawText(canvas, x + 9 * side, y, side < 0, TickLabel(ticks, k).text);
  }
}

static void DrawAxes(cairo_t *canvas, Box box, const StenfitRaster *raster, const Ticks *upright, const char name[])
{
  const Ticks across = ChooseTicks(raster->lower[0], raster->upper[0], box.width / 120);
  const double y = box.top + box.height + 8;

  UseInk(canvas);
  DrawLine(canvas, box.left, y, box.width, 0);
  for (int k = 0; k < across.count; k++) {
    DrawLine(canvas, box.left + box.width * TickShare(&across, k), y, 0, 5);
    DrawText(canvas, box.left + box.width * TickShare(&across, k), y + 17, 0.5, TickLabel(&across, k).text);
  }
  DrawText(canvas, box.left + box.width / 2, y + 40, 0.5, StenfitFormat("%c", raster->names[0]).text);
  DrawUprightAxis(canvas, box.left - 9, box, upright, -1);
  DrawText(canvas, 14, box.top + box.height / 2, 0, name);
}

static void DrawColourBar(cairo_t *canvas, Box box, const Ticks *levels)
{
  double rgb[3];

  for (int row = 0; row < box.height; row++) {
    Colour(1 - row / (box.height - 1), rgb);
    cairo_set_source_rgb(canvas, rgb[0], rgb[1], rgb[2]);
    cairo_rectangle(canvas, box.left, box.top + row, box.width, 1);
    cairo_fill(canvas);
  }
  UseInk(canvas);
  DrawUprightAxis(canvas, box.left + box.width, box, levels, 1);
  DrawText(canvas, box.left + box.width / 2, box.top - 18, 0.5, "u");
}

static void DrawCurve(cairo_t *canvas, Box box, const StenfitRaster *raster)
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

/* Darker on the mesh's outline, and lighter where the field passes a tick of the colour bar. */
static uint32_t Shade(const StenfitRaster *raster, const Ticks *levels, int column, int row)
{
  const double level = StenfitRasterLevel(raster, column, row), span = levels->upper - levels->lower;
  const int around[][2] = {{1, 0}, {0, 1}, {-1, 0}, {0, -1}};
  bool on_outline = false, on_contour = false;
  uint32_t pixel = 0xff;
  double rgb[3];

  if (isnan(level)) return 0xffffffff;
  for (int k = 0; k < 4 && !raster->is_cloud; k++) {
    const double other = StenfitRasterLevel(raster, column + around[k][0], row + around[k][1]);
    on_outline |= isnan(other);
    on_contour |=
        fabs(other - level) > 1e-7 && fmin(level, other) > 1e-6 && fmax(level, other) < 1 - 1e-6 &&
        floor((levels->lower + span * level) / levels->step) != floor((levels->lower + span * other) / levels->step);
  }
  Colour(level, rgb);
  for (int c = 0; c < 3; c++)
    pixel = pixel << 8 | (uint32_t)lround(255 * (on_outline ? 0.3 * rgb[c] : on_contour ? 0.4 + 0.6 * rgb[c] : rgb[c]));
  return pixel;
}

static void DrawField(cairo_t *canvas, Box box, const StenfitRaster *raster, const Ticks *levels)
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

static void Draw(cairo_t *canvas, Box plot, Box bar, const StenfitRaster *raster, const char caption[])
{
  const Ticks levels = ChooseTicks(raster->least, raster->most, bar.height / 50);
  const Ticks upright = ChooseTicks(raster->lower[1], raster->upper[1], plot.height / 80);
  StenfitPhrase title = StenfitFormat("%s", caption);

  cairo_set_source_rgb(canvas, 1, 1, 1);
  cairo_paint(canvas);
  cairo_select_font_face(canvas, "sans-serif", CAIRO_FONT_SLANT_NORMAL, CAIRO_FONT_WEIGHT_NORMAL);
  cairo_set_font_size(canvas, 15);
  if (raster->dim == 1) DrawCurve(canvas, plot, raster);
  else DrawField(canvas, plot, raster, &levels);
  DrawAxes(canvas, plot, raster, raster->dim == 1 ? &levels : &upright,
           raster->dim == 1 ? "u" : StenfitFormat("%c", raster->names[1]).text);
  DrawColourBar(canvas, bar, &levels);
  if (raster->dim == 3)
    StenfitEnumerate(sizeof(title.text), title.text,
                     StenfitFormat("slice at %c = %.6g", 'x' + raster->slice.axis, raster->slice.place).text);
  StenfitEnumerate(sizeof(title.text), title.text,
                   StenfitFormat("u from %.5g to %.5g", raster->least, raster->most).text);
  DrawText(canvas, 14, 20, 0, title.text);
}

static cairo_status_t WriteBytes(void *file, const unsigned char *bytes, unsigned length)
{
  return fwrite(bytes, 1, length, file) == length ? CAIRO_STATUS_SUCCESS : CAIRO_STATUS_WRITE_ERROR;
}

static PetscErrorCode Save(const StenfitRaster *raster, const char caption[], const char filename[])
{
  const double width = (double)raster->width / FINER, height = raster->dim == 1 ? 420 : (double)raster->height / FINER;
  const double room = ceil(fmax(width, 300)), tall = ceil(fmax(height, 220));
  const Box plot = {LEFT + floor((room - width) / 2), TOP + floor((tall - height) / 2), width, height};
  const Box bar = {LEFT + room + 28, TOP, 20, tall};
  StenfitBuffer buffer;

  PetscFunctionBegin;
  PetscCall(StenfitBufferOpen(&buffer, filename));
  cairo_surface_t *page =
      cairo_image_surface_create(CAIRO_FORMAT_RGB24, LEFT + (int)room + RIGHT, TOP + (int)tall + BOTTOM);
  cairo_t *canvas = cairo_create(page);
  Draw(canvas, plot, bar, raster, caption);
  cairo_status_t status = cairo_status(canvas);
  if (!status) status = cairo_surface_write_to_png_stream(page, WriteBytes, buffer.file);
  cairo_destroy(canvas);
  cairo_surface_destroy(page);
  if (status && !ferror(buffer.file)) {
    StenfitBufferDiscard(&buffer);
    SETERRQ(PETSC_COMM_SELF, PETSC_ERR_LIB, "cannot draw %s: %s", filename, cairo_status_to_string(status));
  }
  PetscCall(StenfitBufferSave(&buffer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitPictureCheck(StenfitMesh mesh, StenfitSlice slice, const char filename[])
{
  double lower[3], upper[3];
  PetscInt dim;

  PetscFunctionBegin;
  if (slice.axis < 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StenfitMeshGetDimension(mesh, &dim));
  StenfitRequire(dim == 3, "-output_slice needs a mesh in 3D; %s shows all of this one without it", filename);
  PetscCall(StenfitMeshBounds(mesh, lower, upper));
  StenfitRequire(slice.place >= lower[slice.axis] && slice.place <= upper[slice.axis],
                 "-output_slice misses the mesh, on which %c runs from %g to %g", 'x' + slice.axis, lower[slice.axis],
                 upper[slice.axis]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitPictureWrite(StenfitMesh mesh, Vec u, StenfitSlice slice, const char caption[],
                                   const char filename[])
{
  StenfitRaster raster;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(STENFIT_Output, mesh, 0, 0, 0));
  PetscCall(StenfitRasterCreate(mesh, u, slice, FINER * PLOT_WIDTH, FINER * PLOT_HEIGHT, &raster));
  const PetscErrorCode error =
      StenfitIsRoot(PetscObjectComm((PetscObject)mesh)) ? Save(&raster, caption, filename) : PETSC_SUCCESS;
  PetscCall(StenfitRasterDestroy(&raster));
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

PetscErrorCode StenfitPictureWrite(StenfitMesh mesh, Vec u, StenfitSlice slice, const char caption[],
                                   const char filename[])
{
  (void)u, (void)caption;
  return StenfitPictureCheck(mesh, slice, filename);
}

#endif
