"""Errors against exact solutions, so that speed which is bought with accuracy shows."""

import nlsolve as nl

from .workloads import needs

JUMPS = {"shock": (0.1, 0.7), "rarefaction": (0.9, 0.1)}


def _error(model, local, scheme, wave):
    study = nl.convergence(
        model,
        nl.initial.Riemann(*JUMPS[wave]),
        0.5,
        domain=(-1, 1),
        cells=[4000],
        reference=nl.exact.riemann(local, *JUMPS[wave]),
        scheme=scheme,
    )
    return float(study.error[0])


def track_error_in_the_local_limit(scheme, wave):
    model = nl.PairInteraction if scheme == "pair" else nl.LWR
    return _error(lambda dx: model(nl.kernels.Linear(20 * dx)), model(), scheme, wave)


track_error_in_the_local_limit.params = [
    ["godunov", "lax-friedrichs", "modified-lax-friedrichs", "muscl", "central", "pair"],
    list(JUMPS),
]
track_error_in_the_local_limit.param_names = ["scheme", "wave"]
track_error_in_the_local_limit.unit = "L1 error"


@needs("schemes.WENO")
def track_error_of_the_local_law(scheme, wave):
    return _error(nl.LWR(), nl.LWR(), scheme, wave)


track_error_of_the_local_law.params = [["ctm", "weno"], list(JUMPS)]
track_error_of_the_local_law.param_names = ["scheme", "wave"]
track_error_of_the_local_law.unit = "L1 error"
