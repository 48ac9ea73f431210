# The new state from fluxes. Each loop also tells whether all that it wrote is finite.
#
# Needs: arrays/packed, arrays/elementwise, functions/elementary.

# Vacuum behind a wave decays into subnormal numbers, which many processors take slowly.
# Adding and subtracting this rounds them to 0 long before, and changes no other value.
cdef extern from *:
    const double TINY "1e-200"


cdef inline double flushed(double value) noexcept nogil:
    return (value + TINY) - TINY


cdef inline long long broken(double value) noexcept nogil:
    return beyond(value, DBL_MAX)


cdef bint subtract_differences(
    const double[::1] u, const double[::1] flux, Py_ssize_t stride, double ratio, double[::1] out
) noexcept nogil:
    cdef Py_ssize_t j
    cdef long long failed = 0
    cdef double value
    for j in range(out.shape[0]):
        value = u[j] - ratio * (flux[j + stride] - flux[j])
        failed |= broken(value)
        out[j] = flushed(value)
    return not failed


cdef inline Packed forward_values(
    const double* w, const double* edge, const double* u, double c0, double c1, double c2,
    bint linear
) noexcept nogil:
    cdef Packed behind = pack(w), ahead = pack(w + 1), entering, leaving
    if linear:
        entering, leaving = c1 * behind + c0, c1 * ahead + c0
    else:
        entering, leaving = (c2 * behind + c1) * behind + c0, (c2 * ahead + c1) * ahead + c0
    return ((entering * pack(edge) + TINY) - leaving * pack(edge + 1) + pack(u)) - TINY


cdef bint forward_step(
    const double[::1] w, const double[::1] edge, const double[::1] u,
    double c0, double c1, double c2, double ratio, double[::1] out
) noexcept nogil:
    """Velocity, flux and update in one pass, for a quadratic velocity that is not negative.

    `edge` is the state just behind each face, and out has at least PARTS * WIDTH cells.
    Computing each face twice is quicker than storing it.
    """
    cdef Py_ssize_t j = 0, at, part, count = out.shape[0]
    cdef double sums[WIDTH]
    cdef Packed value, total = zeros()
    cdef bint linear = c2 == 0
    c0, c1, c2 = ratio * c0, ratio * c1, ratio * c2
    while j < count:
        j = min(j, count - PARTS * WIDTH)
        for part in range(PARTS):
            at = j + part * WIDTH
            value = forward_values(&w[at], &edge[at], &u[at], c0, c1, c2, linear)
            unpack(value, &out[at])
            total += value
        j += PARTS * WIDTH
    unpack(total, sums)
    for j in range(WIDTH):
        if broken(sums[j]):
            return False
    return True


cdef bint add_rates(
    const double[::1] u, const double[::1] rate, double dt, double[::1] out
) noexcept nogil:
    cdef Py_ssize_t j
    cdef long long failed = 0
    cdef double value
    for j in range(out.shape[0]):
        value = u[j] + dt * rate[j]
        failed |= broken(value)
        out[j] = flushed(value)
    return not failed


cdef void take_mean(const double[::1] u, double[::1] out) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(out.shape[0]):
        out[j] = 0.5 * u[j] + 0.5 * out[j]
