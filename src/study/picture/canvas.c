#include "study/buffer.h"

#if defined(STENFIT_HAVE_CAIRO)
#include "canvas.h"

StenfitTicks StenfitChooseTicks(double lower, double upper, double wanted)
{
  const double rough = (upper - lower) / fmax(wanted, 1.5), power = pow(10, floor(log10(rough)));
  const double step = power * (rough < 1.5 * power ? 1 : rough < 3 * power ? 2 : rough < 7 * power ? 5 : 10);
  const double first = ceil(lower / step - 1e-6);

  return (StenfitTicks){lower, upper, step, first, (int)fmin(fmax(floor(upper / step + 1e-6) - first + 1, 0), 30)};
}

/* With enough digits to tell it from the next. */
static StenfitPhrase TickLabel(const StenfitTicks *ticks, int k)
{
  const double digits = log10(fmax(fabs(ticks->lower), fabs(ticks->upper)) / ticks->step) + 2;

  return StenfitFormat("%.*g", (int)PetscClipInterval(digits, 5, 15), (ticks->first + k) * ticks->step + 0.0);
}

static double TickShare(const StenfitTicks *ticks, int k)
{
  return ((ticks->first + k) * ticks->step - ticks->lower) / (ticks->upper - ticks->lower);
}

void StenfitDrawText(cairo_t *canvas, double x, double y, double align, const char text[])
{
  cairo_text_extents_t extents;

  cairo_text_extents(canvas, text, &extents);
  cairo_move_to(canvas, x - align * extents.x_advance, y + 5);
  cairo_show_text(canvas, text);
}

void StenfitDrawLine(cairo_t *canvas, double x, double y, double across, double down)
{
  cairo_move_to(canvas, round(x) + 0.5, round(y) + 0.5);
  cairo_rel_line_to(canvas, across, down);
  cairo_stroke(canvas);
}

void StenfitUseInk(cairo_t *canvas)
{
  cairo_set_source_rgb(canvas, 0.15, 0.15, 0.18);
  cairo_set_line_width(canvas, 1);
}

void StenfitDrawUprightAxis(cairo_t *canvas, double x, StenfitPane box, const StenfitTicks *ticks, int side)
{
  StenfitDrawLine(canvas, x, box.top, 0, box.height);
  for (int k = 0; k < ticks->count; k++) {
    const double y = box.top + box.height * (1 - TickShare(ticks, k));
    StenfitDrawLine(canvas, x, y, 5 * side, 0);
    StenfitDrawText(canvas, x + 9 * side, y, side < 0, TickLabel(ticks, k).text);
  }
}

void StenfitDrawLevelAxis(cairo_t *canvas, StenfitPane box, const StenfitTicks *ticks, const char name[])
{
  const double y = box.top + box.height + 8;

  StenfitDrawLine(canvas, box.left, y, box.width, 0);
  for (int k = 0; k < ticks->count; k++) {
    StenfitDrawLine(canvas, box.left + box.width * TickShare(ticks, k), y, 0, 5);
    StenfitDrawText(canvas, box.left + box.width * TickShare(ticks, k), y + 17, 0.5, TickLabel(ticks, k).text);
  }
  StenfitDrawText(canvas, box.left + box.width / 2, y + 40, 0.5, name);
}

static cairo_status_t WriteBytes(void *file, const unsigned char *bytes, unsigned length)
{
  return fwrite(bytes, 1, length, file) == length ? CAIRO_STATUS_SUCCESS : CAIRO_STATUS_WRITE_ERROR;
}

PetscErrorCode StenfitDrawPage(int width, int height, void (*draw)(cairo_t *canvas, const void *subject),
                               const void *subject, const char filename[])
{
  StenfitBuffer buffer;

  PetscFunctionBegin;
  PetscCall(StenfitBufferOpen(&buffer, filename));
  cairo_surface_t *page = cairo_image_surface_create(CAIRO_FORMAT_RGB24, width, height);
  cairo_t *canvas = cairo_create(page);
  cairo_set_source_rgb(canvas, 1, 1, 1);
  cairo_paint(canvas);
  cairo_select_font_face(canvas, "sans-serif", CAIRO_FONT_SLANT_NORMAL, CAIRO_FONT_WEIGHT_NORMAL);
  cairo_set_font_size(canvas, 15);
  draw(canvas, subject);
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

#endif
