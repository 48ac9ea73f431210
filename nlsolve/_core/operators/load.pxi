# The density that one class of vehicles feels.
#
# Needs: nothing.


@cython.final
cdef class Load:
    """r = sum of share_k u_k, for a dict of `shares` by component."""
    cdef const Py_ssize_t[::1] components
    cdef const double[::1] shares

    def __init__(self, shares):
        self.components = np.array(list(shares), np.intp)
        self.shares = np.array(list(shares.values()), float)

    cdef inline double at(self, const double* u, Py_ssize_t pitch) noexcept nogil:
        """u is a cell of the first component, and the others follow at a `pitch`."""
        cdef Py_ssize_t k
        cdef double total = 0
        for k in range(self.shares.shape[0]):
            total += self.shares[k] * u[self.components[k] * pitch]
        return total
