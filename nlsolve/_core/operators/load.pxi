# The density that one class of vehicles feels, and Godunov's flux of a local law in that density.
#
# Needs: arrays/elementwise, fluxes/transport.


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


@cython.final
cdef class WholeLaw:
    """F = (u / r) G(r behind, r ahead), with u / r from upwind.

    G is the `transport`'s Godunov flux of r v(r). The `shares` of r are by the signal, and without
    any r = u.
    """
    cdef Transport transport
    cdef Load load
    cdef double[::1] r, ones

    def __init__(self, Transport transport, shares, Py_ssize_t block):
        self.transport, self.load = transport, Load(shares)
        transport.reserve(block + 2)
        self.r, self.ones = np.ones((2, block + 2))

    cdef int fluxes(
        self, const double* u, const double** signals, const double* factor, Py_ssize_t faces,
        double* out
    ) except -1 nogil:
        """u and the signals begin in the cell behind the first face."""
        cdef Py_ssize_t j, k, upwind
        cdef double* r = &self.r[0]
        if not self.load.shares.shape[0]:
            return self.transport.between(&self.ones[0], factor, u, u + 1, faces, out, 1)
        fill_at(0, faces + 1, r)
        for k in range(self.load.shares.shape[0]):
            add_scaled(self.load.shares[k], signals[self.load.components[k]], faces + 1, r)
        self.transport.between(&self.ones[0], factor, r, r + 1, faces, out, 1)
        for j in range(faces):
            upwind = j + (out[j] < 0)
            out[j] = out[j] * (u[upwind] / r[upwind]) if r[upwind] > 0 else 0
        return 0
