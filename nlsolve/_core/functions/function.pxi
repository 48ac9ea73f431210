# Scalar functions applied to arrays: velocities, fluxes and beta.
#
# Needs: arrays/elementwise.

cdef class Function:
    @cython.final
    cdef inline int apply(self, const double[::1] x, double[::1] out) except -1 nogil:
        """Fill out with the function of x. The two must not overlap."""
        return self.apply_at(&x[0], out.shape[0], &out[0]) if out.shape[0] else 0

    cdef int apply_at(self, const double* x, Py_ssize_t count, double* out) except -1 nogil:
        with gil:
            raise NotImplementedError


cdef class Polynomial(Function):
    """max(floor, sum of coefficients[k] x^k)."""

    cdef const double[::1] coefficients
    cdef double floor

    def __init__(self, coefficients, double floor):
        # An odd length lets Horner's rule take two terms a pass.
        padded = np.zeros(max(3, len(coefficients) | 1))
        padded[:len(coefficients)] = coefficients
        self.coefficients = padded
        self.floor = floor

    cdef int apply_at(self, const double* x, Py_ssize_t count, double* out) except -1 nogil:
        cdef Py_ssize_t j, k = self.coefficients.shape[0] - 3
        cdef double c0 = self.coefficients[k]
        cdef double c1 = self.coefficients[k + 1]
        cdef double c2 = self.coefficients[k + 2]
        for j in range(count):
            out[j] = (c2 * x[j] + c1) * x[j] + c0
        while k:
            k -= 2
            c0 = self.coefficients[k]
            c1 = self.coefficients[k + 1]
            for j in range(count):
                out[j] = (out[j] * x[j] + c1) * x[j] + c0
        if self.floor > -INFINITY:
            clamp_at(Interval(self.floor, INFINITY), count, out)
        return 0


cdef struct Quadratic:
    double c0
    double c1
    double c2


cdef inline double value_of(Quadratic v, double x) noexcept nogil:
    return (v.c2 * x + v.c1) * x + v.c0


cdef Function beyond_quadratic(Function function, Quadratic* rest):
    """Split a function for loops that end in a quadratic: return what comes before, if anything."""
    rest[0] = Quadratic(0, 1, 0)
    if not isinstance(function, Polynomial):
        return function
    cdef Polynomial known = function
    if known.coefficients.shape[0] > 3 or known.floor > -INFINITY:
        return function
    rest[0] = Quadratic(known.coefficients[0], known.coefficients[1], known.coefficients[2])
    return None


cdef class CalledFunction(Function):
    """A function that could not be traced: Python's call(x, out) fills out."""

    cdef object call

    def __init__(self, call):
        self.call = call

    cdef int apply_at(self, const double* x, Py_ssize_t count, double* out) except -1 nogil:
        with gil:
            # The user's function may keep its argument.
            self.call(borrowed(x, count).copy(), borrowed(out, count))
        return 0
