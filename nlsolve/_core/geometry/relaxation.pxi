# Successive over-relaxation for a five-point stencil on any set of cells.
#
# Needs: nothing.

def relax(
    const int[:, ::1] neighbours, const double[:, ::1] weights, const double[::1] given,
    const double[::1] rates, double tolerance, double[::1] x
):
    """Sweep once toward x = given + sum of weights x[neighbours], and tell whether that holds."""
    cdef Py_ssize_t j
    cdef const int* near
    cdef const double* w
    cdef double gap
    cdef bint holds = True
    with nogil:
        for j in range(x.shape[0]):
            near, w = &neighbours[j, 0], &weights[j, 0]
            gap = (w[0] * x[near[0]] + w[1] * x[near[1]]) + (w[2] * x[near[2]] + w[3] * x[near[3]])
            gap += given[j] - x[j]
            holds &= fabs(gap) < tolerance * x[j]
            x[j] += rates[j] * gap
    return holds
