#include "mesh/mesh.h"

#if defined(STENFIT_HAVE_CAIRO)
#include "arrows.h"

/* The share of the arrows that are shorter than the longest, so that one corner does not shrink all the others. */
static const double shorter_share = 0.9;

/* NaN outside the mesh. */
static double Sample(const StenfitArrows *arrows, int pixel, double vector[2])
{
  for (int side = 0; side < 2; side++) {
    const StenfitRaster *part = &arrows->parts[side];
    const double level = StenfitRasterLevel(part, pixel % part->width, pixel / part->width);
    vector[side] = part->least + level * (part->most - part->least);
  }
  return hypot(vector[0], vector[1]);
}

static PetscErrorCode ChooseScale(StenfitArrows *arrows)
{
  const int total = arrows->parts[0].width * arrows->parts[0].height;
  PetscReal *sizes, vector[2];
  PetscInt count = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(total, &sizes));
  for (int pixel = 0; pixel < total; pixel++) {
    sizes[count] = Sample(arrows, pixel, vector);
    count += !isnan(sizes[count]);
  }
  PetscCall(PetscSortReal(count, sizes));
  if (count) arrows->full = sizes[(PetscInt)(shorter_share * (double)count)];
  PetscCall(PetscFree(sizes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StenfitArrowsCreate(StenfitMesh mesh, const StenfitRaster *picture, PetscReal vectors[][3], int spacing,
                                   StenfitArrows *arrows)
{
  const int reach = PetscMax(PetscMax(picture->width, picture->height) / spacing, 16);
  PetscScalar *values;
  Vec part;

  PetscFunctionBegin;
  *arrows = (StenfitArrows){0};
  PetscCall(StenfitMeshCreateVec(mesh, 1, &part));
  for (int side = 0; side < 2; side++) {
    PetscCall(VecGetArrayWrite(part, &values));
    for (PetscInt v = 0; v < mesh->local.owned; v++)
      values[v] = picture->slice.is_surface ? Dot(picture->view[side], vectors[v]) : vectors[v][picture->axes[side]];
    PetscCall(VecRestoreArrayWrite(part, &values));
    PetscCall(StenfitRasterCreate(mesh, part, picture->slice, reach, reach, &arrows->parts[side]));
  }
  PetscCall(VecDestroy(&part));
  if (StenfitIsRoot(PetscObjectComm((PetscObject)mesh))) PetscCall(ChooseScale(arrows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* White with a dark rim, which shows on every colour. */
static void DrawArrow(cairo_t *canvas, double x, double y, double angle, double length)
{
  const double head = fmin(length / 2.5, 6);

  cairo_save(canvas);
  cairo_translate(canvas, x, y);
  cairo_rotate(canvas, -angle);
  cairo_set_line_cap(canvas, CAIRO_LINE_CAP_ROUND);
  cairo_move_to(canvas, -length / 2, 0);
  cairo_line_to(canvas, length / 2, 0);
  cairo_move_to(canvas, length / 2 - head, -head / 2);
  cairo_line_to(canvas, length / 2, 0);
  cairo_line_to(canvas, length / 2 - head, head / 2);
  cairo_set_source_rgba(canvas, 0, 0, 0, 0.6);
  cairo_set_line_width(canvas, 2.6);
  cairo_stroke_preserve(canvas);
  cairo_set_source_rgb(canvas, 1, 1, 1);
  cairo_set_line_width(canvas, 1.2);
  cairo_stroke(canvas);
  cairo_restore(canvas);
}

void StenfitArrowsDraw(cairo_t *canvas, StenfitPane box, const StenfitArrows *arrows)
{
  const StenfitRaster *grid = arrows->parts;
  const double across = box.width / grid->width, down = box.height / grid->height;
  /* An oblong picture is stretched, and so are the directions in it. */
  const double stretch = box.height / (grid->upper[1] - grid->lower[1]) * (grid->upper[0] - grid->lower[0]) / box.width;
  double vector[2];

  for (int row = 0; row < grid->height; row++)
    for (int column = 0; column < grid->width; column++) {
      const double size = Sample(arrows, row * grid->width + column, vector);
      if (size > 0.05 * arrows->full)
        DrawArrow(canvas, box.left + (column + 0.5) * across, box.top + box.height - (row + 0.5) * down,
                  atan2(stretch * vector[1], vector[0]), 0.85 * fmin(across, down) * fmin(size / arrows->full, 1));
    }
}

PetscErrorCode StenfitArrowsDestroy(StenfitArrows *arrows)
{
  PetscFunctionBegin;
  for (int side = 0; side < 2; side++) PetscCall(StenfitRasterDestroy(&arrows->parts[side]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
#endif
