# Limited slopes of a piecewise-linear reconstruction, as the change across one cell.
#
# Needs: arrays/elementwise.

cpdef enum Limiter:
    FLAT  # no reconstruction
    THETA_MINMOD  # minmod for theta = 1, monotonised central for theta = 2
    VAN_LEER
    SUPERBEE


cdef inline double minmod(double a, double b) noexcept nogil:
    return larger(smaller(a, b), 0) + smaller(larger(a, b), 0)


cdef inline double theta_minmod(double behind, double ahead, double theta) noexcept nogil:
    cdef double low = theta * smaller(larger(behind, ahead), 0)
    cdef double high = theta * larger(smaller(behind, ahead), 0)
    return smaller(larger(0.5 * (behind + ahead), low), high)


cdef inline double van_leer(double behind, double ahead) noexcept nogil:
    # This form of the harmonic mean cannot underflow, nor round to over twice the lesser slope.
    cdef double total = larger(fabs(behind) + fabs(ahead), 1e-300)
    return 2 * minmod(behind, ahead) * (larger(fabs(behind), fabs(ahead)) / total)


cdef inline double superbee(double behind, double ahead) noexcept nogil:
    cdef double a = minmod(2 * behind, ahead), b = minmod(behind, 2 * ahead)
    return a if fabs(a) > fabs(b) else b


cdef void limit_slopes(
    const double[::1] u, Py_ssize_t stride, Limiter limiter, double theta, double[::1] out
) noexcept nogil:
    """out[j] is the slope in cell j + stride, whose neighbours are `stride` away."""
    cdef Py_ssize_t j, far = 2 * stride
    if limiter == THETA_MINMOD:
        for j in range(out.shape[0]):
            out[j] = theta_minmod(u[j + stride] - u[j], u[j + far] - u[j + stride], theta)
    elif limiter == VAN_LEER:
        for j in range(out.shape[0]):
            out[j] = van_leer(u[j + stride] - u[j], u[j + far] - u[j + stride])
    else:
        for j in range(out.shape[0]):
            out[j] = superbee(u[j + stride] - u[j], u[j + far] - u[j + stride])


cdef void edge_values(
    const double[::1] u, const double[::1] slope, double side, double[::1] out
) noexcept nogil:
    """The reconstruction at each cell's right (side = 0.5) or left (side = -0.5) edge."""
    cdef Py_ssize_t j
    for j in range(out.shape[0]):
        out[j] = u[j] + side * slope[j]


def slopes(const double[::1] u, Py_ssize_t stride, Limiter limiter, double theta, double[::1] out):
    """Limited slopes of a flattened array. The first and last `stride` entries stay as they are."""
    with nogil:
        limit_slopes(u, stride, limiter, theta, out[stride:u.shape[0] - stride])
