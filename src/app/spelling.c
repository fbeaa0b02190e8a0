#include "spelling.h"
#include "terms.h"
#include <strings.h>

static const char options[] =
    "-mesh,-mesh_box,-mesh_box_lower,-mesh_box_upper,-mesh_box_jitter,-mesh_box_periodic,-mesh_periodic,-mesh_scale,"
    "-mesh_refine,-mesh_partitioner,-mesh_view,-stencil_type,-stencil_degree,-stencil_neighbors,-stencil_weight_power,"
    "-stencil_weight_norm,-stencil_kernel,-stencil_view,-pde_type,-pde_power,-param,-output,-output_interval,-output_"
    "gradient,"
    "-output_prism_order,-output_slice,-output_matrix,-output_mesh,-probe,-probe_output,-summary,-check,-convergence,-"
    "sweep,-sweep_groups,-"
    "sweep_table,"
    "-sweep_resume,-checkpoint,-checkpoint_steps,-restart,-progress,-help,-version";
static const char families[] =
    "-mesh,-stencil,-pde,-region,-bc,-param,-output,-probe,-summary,-checkpoint,-check,-convergence,-sweep,-restart";
static const char petsc_families[] = "-ksp_,-pc_,-snes_,-ts_,-mat_,-vec_,-dm_,-sf_,-sub_,-mg_,-npc_,-viewer_,-draw_,"
                                     "-check_ksp_,-check_pc_,-check_mat_,-check_sub_,-check_mg_";
/* These are read at start-up or at the very end. */
static const char petsc_system[] = "-log_,-options_,-malloc,-memory_,-objects_,-info,-citations,-nox,-on_error_,"
                                   "-fp_trap,-checkstack,-check_pointer,-get_total_flops,-mpi,-petsc,-prefix_";

/* The first item of a list that a name starts with; empty if there is none. */
static Phrase FindPrefix(const char list[], const char name[])
{
  for (Span rest = SpanOf(list), item; SpanNext(&rest, ',', &item);)
    if (!strncasecmp(name, item.start, item.length)) return Excerpt(item);
  return (Phrase){""};
}

bool IsStenfitOption(const char name[])
{
  for (Span rest = SpanOf(options), item; SpanNext(&rest, ',', &item);)
    if (!strcasecmp(name, Excerpt(item).text)) return true;
  return TermKindOf(name, NULL) != NULL;
}

bool IsPetscOption(const char name[])
{
  return *FindPrefix(petsc_families, name).text || *FindPrefix(petsc_system, name).text;
}

/* Every option, with `where` for the NAME of regions and boundaries. */
static PetscErrorCode ListOptions(const char where[], Strings *list)
{
  PetscFunctionBeginUser;
  for (Span rest = SpanOf(options), item; SpanNext(&rest, ',', &item);) PetscCall(StringsAdd(list, item));
  for (const TermKind *kind = term_kinds; kind->name; kind++) {
    if (!kind->on_boundary) PetscCall(StringsAdd(list, SpanOf(Format("-pde_%s", kind->name).text)));
    PetscCall(
        StringsAdd(list, SpanOf(Format("-%s_%s_%s", kind->on_boundary ? "bc" : "region", where, kind->name).text)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What stands between the first and the last underscore or, failing that, beside the only one. */
static Phrase GuessWhere(const char name[])
{
  const char *first = strchr(name, '_'), *last = strrchr(name, '_');

  if (first < last) return Format("%.*s", (int)(last - first - 1), first + 1);
  for (const TermKind *kind = term_kinds; first && kind->name; kind++)
    if (!strcasecmp(first + 1, kind->name)) return Format("NAME");
  return Format("%s", first ? first + 1 : "NAME");
}

static PetscErrorCode CheckOption(const char name[])
{
  Nearest nearest = NearestTo(SpanOf(name));
  Strings candidates = {0}, generic = {0};
  bool is_ours = *FindPrefix(families, name).text;
  char related[1024] = "";

  PetscFunctionBeginUser;
  PetscCall(ListOptions(GuessWhere(name).text, &candidates));
  for (PetscInt k = 0; k < candidates.count; k++) NearestConsider(&nearest, candidates.items[k]);
  for (PetscInt k = 0; k < candidates.count && nearest.distance > 0; k++)
    if (EndsWith(candidates.items[k], Format("_%s", name + 1).text))
      nearest = (Nearest){.name = Format("%s", candidates.items[k])};
  PetscCall(StringsReset(&candidates));
  for (const TermKind *kind = term_kinds; kind->name; kind++) is_ours |= EndsWith(name, kind->name);
  if (!is_ours && nearest.distance > (strlen(name) > 6 ? 2 : 1)) PetscFunctionReturn(PETSC_SUCCESS);

  const Phrase family = FindPrefix(families, *FindPrefix(families, name).text ? name : nearest.name.text);
  PetscCall(ListOptions("NAME", &generic));
  for (PetscInt k = 0; k < generic.count; k++)
    if (StartsWith(generic.items[k], family.text)) Enumerate(sizeof(related), related, generic.items[k]);
  PetscCall(StringsReset(&generic));
  Refuse("unknown option %s; did you mean %s? There are: %s", name, nearest.name.text, related);
}

static PetscErrorCode ListUnread(Strings *unread)
{
  PetscInt count;
  char **names, **values;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsLeftGet(NULL, &count, &names, &values));
  for (PetscInt k = 0; k < count; k++) PetscCall(StringsAdd(unread, SpanOf(Format("-%s", names[k]).text)));
  PetscCall(PetscOptionsLeftRestore(NULL, &count, &names, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CheckSpelling(void)
{
  Strings unread = {0};

  PetscFunctionBeginUser;
  PetscCall(ListUnread(&unread));
  for (PetscInt k = 0; k < unread.count; k++)
    if (!IsStenfitOption(unread.items[k]) && !IsPetscOption(unread.items[k])) PetscCall(CheckOption(unread.items[k]));
  PetscCall(StringsReset(&unread));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WarnOfUnusedOptions(Strings *warnings)
{
  Strings unread = {0};

  PetscFunctionBeginUser;
  PetscCall(ListUnread(&unread));
  for (PetscInt k = 0; k < unread.count; k++)
    if (!*FindPrefix(petsc_system, unread.items[k]).text)
      PetscCall(StringsAdd(
          warnings,
          SpanOf(Format("%s had no effect; it is misspelt or does not apply to this run", unread.items[k]).text)));
  PetscCall(StringsReset(&unread));
  PetscFunctionReturn(PETSC_SUCCESS);
}
