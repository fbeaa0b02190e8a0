#include "progress.h"
#include <sys/ioctl.h>
#include <unistd.h>

static struct {
  bool is_on, redraws, is_drawn;
  double period, shown, start, stepping_start;
  Phrase part;
  PetscInt index, count;
} progress;

void ProgressStart(double period, bool may_redraw)
{
  const char *terminal = getenv("TERM");

  progress.is_on = IsRoot(PETSC_COMM_WORLD);
  progress.redraws = may_redraw && isatty(STDERR_FILENO) && !(terminal && !strcmp(terminal, "dumb"));
  progress.period = period > 0 ? period : progress.redraws ? 0.2 : 10;
  progress.start = progress.shown = MPI_Wtime();
  progress.count = 1;
}

static Phrase FormatDuration(double seconds)
{
  if (seconds < 100) return Format("%.0f s", ceil(seconds));
  return seconds < 6000 ? Format("%.0f min", seconds / 60) : Format("%.1f h", seconds / 3600);
}

static void Show(const char state[], double share, bool is_urgent)
{
  const double now = MPI_Wtime(), done = (double)progress.index + share;
  struct winsize window = {0};

  if (!progress.is_on || (now - progress.shown < progress.period && !(is_urgent && progress.redraws))) return;
  progress.shown = now;
  const double spent = now - (progress.count > 1 ? progress.start : progress.stepping_start);
  const Phrase left = Format(", about %s left", FormatDuration(spent * ((double)progress.count / done - 1)).text);
  const Phrase line = Format("%s%s%s%s", progress.part.text, *progress.part.text ? ", " : "", state,
                             done > 0 && spent > 0 ? left.text : "");
  if (!progress.redraws) {
    (void)fprintf(stderr, "progress: %s\n", line.text);
    return;
  }
  (void)ioctl(STDERR_FILENO, TIOCGWINSZ, &window);
  (void)fprintf(stderr, "\r%.*s\033[K", window.ws_col ? window.ws_col - 1 : 79, line.text);
  progress.is_drawn = true;
}

void ProgressPart(const char name[], PetscInt index, PetscInt count)
{
  if (!index) progress.start = MPI_Wtime();
  progress.part = Format("%s", name);
  progress.index = index;
  progress.count = count;
}

void ProgressStage(const char stage[])
{
  progress.stepping_start = MPI_Wtime();
  Show(stage, 0, true);
}

void ProgressStep(PetscInt step, double t, double share)
{
  Show(Format("stepping, t = %.6g, step %" PetscInt_FMT ", %.0f%%", t, step, floor(100 * share)).text, share, false);
}

void ProgressClear(void)
{
  if (progress.is_drawn) (void)fputs("\r\033[K", stderr);
  progress.is_drawn = false;
}
