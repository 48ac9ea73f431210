# The new state from fluxes. Each loop also tells whether all that it wrote is finite.

from libc.float cimport DBL_MAX


cdef inline double flushed(double value) noexcept nogil:
    # Vacuum behind a wave decays into subnormal numbers, which many processors take slowly.
    return 0 if fabs(value) < 1e-200 else value


cdef inline long long broken(double value) noexcept nogil:
    # As wide as a double, so that the loops that collect it vectorise.
    return 0 if fabs(value) <= DBL_MAX else -1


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
