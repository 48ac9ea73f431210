# The length of the shortest walk from every cell of a floor, by Sethian's fast marching.
#
# scikit-fmm takes obstacles as a mask of whole cells. Here a wall may also lie on a face.
#
# Needs: arrays/elementwise.

from libc.math cimport sqrt


cdef struct Slope:  # along one axis it is (distance - base) / step
    double base
    double step


@cython.final
cdef class FastMarching:
    """`distance` is finite at the start only beside the exits, and is filled in.

    Bit 2 k of `links` says that a cell's low face across axis k is open, and the next bit that its
    high face is. An open face at the edge leads round to the other.
    """

    cdef double[::1] distance, keys
    cdef const unsigned char[::1] links
    cdef unsigned char[::1] is_final
    cdef Py_ssize_t[::1] heap
    cdef Py_ssize_t size, nx, ny
    cdef double spacing[2]

    def __init__(self, distance, links, spacing):
        self.nx, self.ny = distance.shape
        self.distance, self.links, self.spacing = distance.reshape(-1), links.ravel(), spacing
        self.is_final = np.zeros(distance.size, np.uint8)
        # A cell enters the heap at most once for each neighbour.
        self.heap, self.keys = np.empty(4 * distance.size, np.intp), np.empty(4 * distance.size)

    def run(self):
        cdef Py_ssize_t cell
        with nogil:
            for cell in range(self.distance.shape[0]):
                self.is_final[cell] = self.distance[cell] < INFINITY
            for cell in range(self.distance.shape[0]):
                if self.is_final[cell]:
                    self.reach_from(cell)
            while self.size:
                cell = self.pop()
                if not self.is_final[cell]:
                    self.is_final[cell] = True
                    self.reach_from(cell)

    cdef inline Py_ssize_t beyond_face(self, Py_ssize_t cell, int face) noexcept nogil:
        """The cell there, or -1 behind a wall."""
        cdef Py_ssize_t i = cell // self.ny, j = cell % self.ny, way = 2 * (face % 2) - 1
        if not self.links[cell] >> face & 1:
            return -1
        if face < 2:
            return (i + way + self.nx) % self.nx * self.ny + j
        return i * self.ny + (j + way + self.ny) % self.ny

    cdef void reach_from(self, Py_ssize_t cell) noexcept nogil:
        cdef Py_ssize_t other
        cdef int face
        cdef double found
        for face in range(4):
            other = self.beyond_face(cell, face)
            if other >= 0 and not self.is_final[other]:
                found = solve_eikonal(self.upwind_slope(other, 0), self.upwind_slope(other, 1))
                if found < self.distance[other]:
                    self.distance[other] = found
                    self.push(other, found)

    cdef Slope upwind_slope(self, Py_ssize_t cell, int axis) noexcept nogil:
        """It is of second order where two cells in a row lead downhill."""
        cdef Slope slope = Slope(INFINITY, self.spacing[axis])
        cdef Py_ssize_t near, far
        cdef int face
        cdef double fall, least = INFINITY
        for face in range(2 * axis, 2 * axis + 2):
            near = self.beyond_face(cell, face)
            if near >= 0 and self.is_final[near] and self.distance[near] < least:
                least, far = self.distance[near], self.beyond_face(near, face)
                slope = Slope(least, self.spacing[axis])
                fall = least - self.distance[far] if far >= 0 and self.is_final[far] else 0
                if fall > 1e-9 * slope.step:
                    slope = Slope(least + fall / 3, slope.step * 2 / 3)
        return slope

    cdef void push(self, Py_ssize_t cell, double key) noexcept nogil:
        cdef Py_ssize_t at = self.size
        self.size += 1
        while at and self.keys[(at - 1) // 2] > key:
            self.heap[at], self.keys[at] = self.heap[(at - 1) // 2], self.keys[(at - 1) // 2]
            at = (at - 1) // 2
        self.heap[at], self.keys[at] = cell, key

    cdef Py_ssize_t pop(self) noexcept nogil:
        cdef Py_ssize_t first = self.heap[0], at = 0, child = 1
        self.size -= 1
        cdef double key = self.keys[self.size]
        while child < self.size:
            child += child + 1 < self.size and self.keys[child + 1] < self.keys[child]
            if self.keys[child] >= key:
                break
            self.heap[at], self.keys[at] = self.heap[child], self.keys[child]
            at, child = child, 2 * child + 1
        self.heap[at], self.keys[at] = self.heap[self.size], key
        return first


cdef inline double solve_eikonal(Slope x, Slope y) noexcept nogil:
    """The distance at which the squares of the slopes that are positive sum to 1."""
    cdef double alone = smaller(x.base + x.step, y.base + y.step), gap = x.base - y.base
    if alone <= larger(x.base, y.base):
        return alone
    cdef double squares = x.step * x.step + y.step * y.step
    return y.base + y.step * (y.step * gap + x.step * sqrt(squares - gap * gap)) / squares
