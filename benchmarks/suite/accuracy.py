"""Errors against exact solutions, so that speed which is bought with accuracy shows."""

import nlsolve as nl

JUMPS = {"shock": (0.1, 0.7), "rarefaction": (0.9, 0.1)}


def track_error_in_the_local_limit(scheme, wave):
    model = nl.PairInteraction if scheme == "pair" else nl.LWR
    study = nl.convergence(
        lambda dx: model(nl.kernels.Linear(20 * dx)),
        nl.initial.Riemann(*JUMPS[wave]),
        0.5,
        domain=(-1, 1),
        cells=[4000],
        reference=nl.exact.riemann(model(), *JUMPS[wave]),
        scheme=scheme,
    )
    return float(study.error[0])


track_error_in_the_local_limit.params = [
    ["godunov", "lax-friedrichs", "modified-lax-friedrichs", "muscl", "central", "pair"],
    list(JUMPS),
]
track_error_in_the_local_limit.param_names = ["scheme", "wave"]
track_error_in_the_local_limit.unit = "L1 error"
