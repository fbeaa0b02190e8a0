#include "terms.h"

const TermKind term_kinds[] = {{"diffusion", STENFIT_DIFFUSION, false},
                               {"velocity", STENFIT_VELOCITY, false},
                               {"reaction", STENFIT_REACTION, false},
                               {"source", STENFIT_SOURCE, false},
                               {"capacity", STENFIT_CAPACITY, false},
                               {"initial", STENFIT_INITIAL, false},
                               {"initial_rate", STENFIT_INITIAL_RATE, false},
                               {"exact", STENFIT_EXACT, false},
                               {"dirichlet", STENFIT_DIRICHLET, true},
                               {"neumann", STENFIT_NEUMANN, true},
                               {"robin", STENFIT_ROBIN, true},
                               {"ambient", STENFIT_AMBIENT, true},
                               {"laplacian", STENFIT_LAPLACIAN, true},
                               {NULL, STENFIT_DIFFUSION, false}};

const TermKind *TermKindOf(const char option[], Phrase *where)
{
  for (const TermKind *kind = term_kinds; kind->name; kind++) {
    if (!EndsWith(option, Format("_%s", kind->name).text)) continue;
    const char *prefix = kind->on_boundary ? "-bc_" : "-region_";
    const int head = (int)(strlen(option) - strlen(kind->name)), named = head - (int)strlen(prefix) - 1;
    const bool is_global = !kind->on_boundary && StartsWith(option, "-pde_") && head == (int)strlen("-pde_");
    if (!is_global && !(StartsWith(option, prefix) && named > 0)) continue;
    if (where) *where = is_global ? (Phrase){""} : Format("%.*s", named, option + strlen(prefix));
    return kind;
  }
  return NULL;
}

/* Decides between a scalar, a vector and a tensor, and refuses a text of another shape. */
static PetscErrorCode CheckShape(Term *term, Span text, PetscInt dim)
{
  static const char *const vectors[] = {"vx", "vx,vy", "vx,vy,vz"}, *const tensors[] = {"a", "a,b;b,c",
                                                                                        "a,b,c;b,d,e;c,e,f"};
  const PetscInt rows = SpanCount(text, ';');
  const char *label = term->label.text;

  PetscFunctionBeginUser;
  if (term->term == STENFIT_DIFFUSION && rows > 1) term->term = STENFIT_DIFFUSION_TENSOR;
  const bool is_tensor = term->term == STENFIT_DIFFUSION_TENSOR, is_vector = term->term == STENFIT_VELOCITY;
  bool fits = rows == (is_tensor ? dim : 1);
  for (Span row; SpanNext(&text, ';', &row);) fits &= SpanCount(row, ',') == (is_tensor || is_vector ? dim : 1);
  if (fits) PetscFunctionReturn(PETSC_SUCCESS);
  Require(!is_vector, "%s must have the form \"%s\" on this mesh; the decimal mark is a point", label,
          vectors[dim - 1]);
  Require(dim == 1 || !(is_tensor || term->term == STENFIT_DIFFUSION),
          "%s must be one value or a tensor \"%s\" on this mesh; the decimal mark is a point", label, tensors[dim - 1]);
  Refuse("%s has several values where one belongs; the decimal mark is a point", label);
}

PetscErrorCode TermCompile(Term *term, const char option[], const char text[], PetscInt dim, Scope scope)
{
  const TermKind *kind = TermKindOf(option, &term->where);
  Span rows = SpanOf(text);

  PetscFunctionBeginUser;
  term->term = kind->term;
  term->label = Format("%s \"%s\"", option, Excerpt(rows).text);
  scope.has_point = true;
  scope.has_normal = kind->on_boundary;
  scope.has_solution =
      kind->term != STENFIT_INITIAL && kind->term != STENFIT_INITIAL_RATE && kind->term != STENFIT_EXACT;
  if (kind->term == STENFIT_VELOCITY && SpanIs(rows, "0")) rows = (Span){"0,0,0", 2 * (size_t)dim - 1};
  PetscCall(CheckShape(term, rows, dim));
  for (Span row, entry; SpanNext(&rows, ';', &row);)
    while (SpanNext(&row, ',', &entry)) {
      Expression *component = &term->components[term->count++];
      PetscCall(ExpressionCompile(component, entry, &scope, term->label.text));
      term->varies |= component->varies;
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Evaluate(const StenfitPoint *point, PetscScalar values[], void *context)
{
  Term *term = context;

  for (PetscInt k = 0; k < term->count; k++) values[k] = ExpressionEvaluate(&term->components[k], point);
  return PETSC_SUCCESS;
}

PetscErrorCode TermApply(Term *term, StenfitPDE pde, bool always)
{
  bool changed = always;

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < term->count; k++) changed |= ExpressionRefresh(&term->components[k]);
  if (changed)
    PetscCall(StenfitPDESetFunction(pde, term->term, *term->where.text ? term->where.text : NULL, term->varies,
                                    Evaluate, term, term->label.text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TermReset(Term *term)
{
  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < term->count; k++) PetscCall(ExpressionReset(&term->components[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
