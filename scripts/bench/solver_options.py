"""PETSc's options for each preconditioner that DOLFINx is tried with."""
from dataclasses import dataclass
from typing import Any


@dataclass
class Solver:
    options: dict[str, Any]
    trust: float = 1  # scales the tolerance, where a small preconditioned residual can hide a larger error


def boomeramg(prefix: str = "", **more: Any) -> dict[str, Any]:
    """With the settings that Stenfit gives itself."""
    settings = dict(coarsen_type="HMIS", interp_type="ext+i", P_max=4, no_CF=1, relax_type_down="SOR/Jacobi",
                    relax_type_up="backward-SOR/Jacobi", **more)
    return {f"{prefix}pc_type": "hypre", **{f"{prefix}pc_hypre_boomeramg_{key}": settings[key] for key in settings}}


SOLVERS = {
    "AMG": Solver(boomeramg()),
    "AMG, strength 0.5": Solver(boomeramg(strong_threshold=0.5)),
    "aggressive AMG": Solver(boomeramg(agg_nl=1)),
    "aggressive AMG, strength 0.5": Solver(boomeramg(agg_nl=1, strong_threshold=0.5)),
    "AMG on P1": Solver(dict(pc_type="mg", pc_mg_galerkin="both", mg_levels_ksp_type="richardson",
                             mg_levels_pc_type="sor", mg_levels_ksp_max_it=1, **boomeramg("mg_coarse_"))),
    "Cholesky": Solver(dict(ksp_type="preonly", ksp_norm_type="none", pc_type="cholesky",
                            pc_factor_mat_solver_type="cholmod")),
    "ICC": Solver(dict(pc_type="icc"), 0.1),
    "SSOR": Solver(dict(pc_type="sor"), 0.1),
    "Jacobi": Solver(dict(pc_type="jacobi"), 0.1),
}
