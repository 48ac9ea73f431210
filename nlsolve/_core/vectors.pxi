# Elementwise building blocks.
#
# Without -ffast-math a compiler may not reorder a reduction, so each one keeps
# LANES independent partial results, which it can hold in vector registers.

import numpy as np

from libc.math cimport INFINITY, fabs

cdef enum:
    LANES = 16

cdef struct Interval:
    double low
    double high


cdef scratch(Py_ssize_t rows, Py_ssize_t length, Py_ssize_t at=0):
    """Rows of zeros in which entry `at` begins a cache line, so that no store straddles two."""
    cdef Py_ssize_t pitch = (length + 7) // 8 * 8
    flat = np.zeros(rows * pitch + 8)
    cdef const double[::1] view = flat
    cdef Py_ssize_t start = 7 - (<size_t>&view[0] // 8 + at + 7) % 8
    return flat[start:start + rows * pitch].reshape(rows, pitch)


cdef inline double smaller(double a, double b) noexcept nogil:
    return a if a < b else b


cdef inline double larger(double a, double b) noexcept nogil:
    return a if a > b else b


cdef inline Interval nothing() noexcept nogil:
    return Interval(INFINITY, -INFINITY)


cdef inline Interval hull(Interval a, Interval b) noexcept nogil:
    return Interval(smaller(a.low, b.low), larger(a.high, b.high))


cdef Interval extent(const double[::1] x) noexcept nogil:
    """The least and greatest value, ignoring NaN."""
    cdef double low[LANES]
    cdef double high[LANES]
    cdef Py_ssize_t block, j, lane, blocks = x.shape[0] // LANES
    cdef Interval found = nothing()
    for lane in range(LANES):
        low[lane] = INFINITY
        high[lane] = -INFINITY
    for block in range(blocks):
        for lane in range(LANES):
            low[lane] = smaller(x[block * LANES + lane], low[lane])
        for lane in range(LANES):
            high[lane] = larger(x[block * LANES + lane], high[lane])
    for j in range(blocks * LANES, x.shape[0]):
        found = hull(Interval(x[j], x[j]), found)
    for lane in range(LANES):
        found = hull(Interval(low[lane], high[lane]), found)
    return found


cdef enum:  # the ranges on which a step's size depends
    STATE
    AVERAGE
    FACTOR
    WATCHED


cdef inline void watch(const double[::1] x, Interval* seen) noexcept nogil:
    seen[0] = hull(extent(x), seen[0])


cdef void forget(Interval* seen) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(WATCHED):
        seen[k] = nothing()


cdef double dot(const double[::1] a, const double[::1] b) noexcept nogil:
    """The sum of a * b over the length of a."""
    cdef double partial[LANES]
    cdef double total = 0
    cdef Py_ssize_t block, j, lane, blocks = a.shape[0] // LANES
    for lane in range(LANES):
        partial[lane] = 0
    for block in range(blocks):
        for lane in range(LANES):
            partial[lane] += a[block * LANES + lane] * b[block * LANES + lane]
    for j in range(blocks * LANES, a.shape[0]):
        total += a[j] * b[j]
    for lane in range(LANES):
        total += partial[lane]
    return total


cdef void fill(double value, double[::1] out) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(out.shape[0]):
        out[j] = value


cdef void copy(const double[::1] x, double[::1] out) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(out.shape[0]):
        out[j] = x[j]


cdef void add_scaled(double scale, const double[::1] x, double[::1] out) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(out.shape[0]):
        out[j] += scale * x[j]


cdef void add_two(
    double a, const double[::1] x, double b, const double[::1] y, double[::1] out
) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(out.shape[0]):
        out[j] += a * x[j] + b * y[j]


cdef void multiply(const double[::1] x, double[::1] out) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(out.shape[0]):
        out[j] *= x[j]


cdef void clamp(Interval bounds, double[::1] out) noexcept nogil:
    """Bring values within the bounds. NaN stays NaN, so that a blow-up shows."""
    cdef Py_ssize_t j
    for j in range(out.shape[0]):
        out[j] = smaller(bounds.high, larger(bounds.low, out[j]))
