# Scalar functions applied to arrays: velocities, fluxes and beta.
#
# Needs: arrays/elementwise.

cdef class Function:
    cdef int apply(self, const double[::1] x, double[::1] out) except -1 nogil:
        """Fill out with the function of x. The two must not overlap."""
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

    cdef const double[::1] as_quadratic(self):
        """The three coefficients, or none if it is no plain quadratic."""
        plain = self.coefficients.shape[0] == 3 and self.floor == -INFINITY
        return self.coefficients[:3 if plain else 0]

    cdef int apply(self, const double[::1] x, double[::1] out) except -1 nogil:
        cdef Py_ssize_t j, k = self.coefficients.shape[0] - 3
        cdef double c0 = self.coefficients[k]
        cdef double c1 = self.coefficients[k + 1]
        cdef double c2 = self.coefficients[k + 2]
        for j in range(out.shape[0]):
            out[j] = (c2 * x[j] + c1) * x[j] + c0
        while k:
            k -= 2
            c0 = self.coefficients[k]
            c1 = self.coefficients[k + 1]
            for j in range(out.shape[0]):
                out[j] = (out[j] * x[j] + c1) * x[j] + c0
        if self.floor > -INFINITY:
            clamp(Interval(self.floor, INFINITY), out)
        return 0


cdef class CalledFunction(Function):
    """A function that could not be traced: Python's call(x, out) fills out."""

    cdef object call

    def __init__(self, call):
        self.call = call

    cdef int apply(self, const double[::1] x, double[::1] out) except -1 nogil:
        with gil:
            self.call(np.asarray(x[:out.shape[0]]), np.asarray(out))
        return 0
