#include "progress.h"
#include <sys/ioctl.h>
#include <unistd.h>

static struct {
  bool is_on, redraws, is_drawn;
  double shown, start, stepping_start;
} progress;

/* Seconds between redrawn lines, and between lines in a log. */
static const double redraw_period = 0.2, log_period = 10;

void ProgressStart(bool may_redraw)
{
  const char *terminal = getenv("TERM");

  progress.is_on = StenfitIsRoot(PETSC_COMM_WORLD);
  progress.redraws = may_redraw && isatty(STDERR_FILENO) && !(terminal && !strcmp(terminal, "dumb"));
  progress.start = progress.shown = MPI_Wtime();
}

static StenfitPhrase FormatDuration(double seconds)
{
  if (seconds < 100) return StenfitFormat("%.0f s", ceil(seconds));
  return seconds < 6000 ? StenfitFormat("%.0f min", seconds / 60) : StenfitFormat("%.1f h", seconds / 3600);
}

void ProgressShow(const StenfitProgress *state)
{
  const double now = MPI_Wtime(), done = (double)state->part_index + state->share;
  const double period = state->period > 0 ? state->period : progress.redraws ? redraw_period : log_period;
  const bool is_new_stage = state->step < 0;
  struct winsize window = {0};

  if (is_new_stage) progress.stepping_start = now;
  if (!*state->part) progress.start = now; /* the parts start once the mesh is ready */
  if (!progress.is_on || (now - progress.shown < period && !(is_new_stage && progress.redraws))) return;
  progress.shown = now;
  const StenfitPhrase place =
      StenfitFormat(", t = %.6g, step %" PetscInt_FMT ", %.0f%%", state->t, state->step, floor(100 * state->share));
  const double spent = now - (state->part_count > 1 ? progress.start : progress.stepping_start);
  const StenfitPhrase left =
      StenfitFormat(", about %s left", FormatDuration(spent * ((double)state->part_count / done - 1)).text);
  const StenfitPhrase line = StenfitFormat("%s%s%s%s%s", state->part, *state->part ? ", " : "", state->stage,
                                           is_new_stage ? "" : place.text, done > 0 && spent > 0 ? left.text : "");
  if (!progress.redraws) {
    (void)fprintf(stderr, "progress: %s\n", line.text);
    return;
  }
  (void)ioctl(STDERR_FILENO, TIOCGWINSZ, &window);
  (void)fprintf(stderr, "\r%.*s\033[K", window.ws_col ? window.ws_col - 1 : 79, line.text);
  progress.is_drawn = true;
}

void ProgressClear(void)
{
  if (progress.is_drawn) (void)fputs("\r\033[K", stderr);
  progress.is_drawn = false;
}
