# Rusanov's flux for the components whose flux is no product, along one axis.
#
# Needs: arrays/packed, arrays/elementwise, functions/field.

cdef extern from *:
    const double SAFE_SIDE "(1 + 1e-15)"  # or the rounding of F could draw from an empty cell


cdef struct Samples:
    const double* left
    const double* right
    const double* coefficients  # in rows that lie `pitch` apart
    Py_ssize_t pitch
    const double* shares
    bint is_signed


cdef inline Packed speed_at(Samples s, Py_ssize_t terms, Py_ssize_t j, Packed u) noexcept nogil:
    cdef Py_ssize_t k
    cdef Packed total = pack(s.coefficients + j)
    for k in range(1, terms):
        total = total * u + pack(s.coefficients + k * s.pitch + j)
    return total if s.is_signed else most(total, -total)


cdef inline Inlined sample_speeds(
    Samples s, Py_ssize_t terms, Py_ssize_t inner, Py_ssize_t count, double* a, Interval* seen
) noexcept nogil:
    """At the two states of WIDTH faces or more, and at some `inner` ones."""
    cdef Py_ssize_t n, j = 0
    cdef Packed left, right, u, speed, lesser, greater
    cdef Packed low = repeated(seen.low), high = repeated(seen.high)
    while j < count:
        j = min(j, count - WIDTH)
        left, right = pack(s.left + j), pack(s.right + j)
        lesser = greater = speed_at(s, terms, j, left)
        for n in range(inner + 1):
            u = left + s.shares[n] * (right - left) if n < inner else right
            speed = speed_at(s, terms, j, u)
            lesser, greater = least(speed, lesser), most(speed, greater)
        low, high = least(lesser, low), most(greater, high)
        unpack(most(-lesser, greater), a + j)
        j += WIDTH
    seen[0] = range_across(low, high)


@cython.final
cdef class GeneralFlux:
    """flux = (F(left) + F(right) - a (right - left)) / 2, with the averages frozen at the face.

    `fields` has F for each component, or None. a is the largest size of the `speed` in the two
    states, and at some `shares` of the way between them. It needs the edges of the `components`.
    If F is one polynomial, the `powers` are the coefficients of dF/du, from the highest down.
    """

    cdef list fields, powers
    cdef Py_ssize_t terms
    cdef bint is_signed
    cdef Field speed
    cdef const double[::1] shares
    cdef const Py_ssize_t[::1] components, averages
    cdef Py_ssize_t[::1] pointers
    cdef const double** left  # the variables
    cdef const double** right
    cdef const double** between
    cdef double** fluxes  # where that of each component goes
    cdef double[:, ::1] mixed, coefficients
    cdef double[::1] a, one, other
    cdef Interval seen  # the speeds

    def __init__(
        self, list fields, Field speed, list powers, bint is_signed, shares, components, averages
    ):
        self.powers, self.terms, self.is_signed = powers, len(powers), is_signed
        self.fields, self.speed, self.shares = fields, speed, shares
        self.components, self.averages = np.array(components, np.intp), np.array(averages, np.intp)
        cdef Py_ssize_t count = np.max(self.averages, initial=len(fields) - 1) + 1
        self.pointers = np.zeros(4 * count, np.intp)
        self.left = <const double**>&self.pointers[0]
        self.right = <const double**>&self.pointers[count]
        self.between = <const double**>&self.pointers[2 * count]
        self.fluxes = <double**>&self.pointers[3 * count]

    cdef reserve(self, Py_ssize_t faces):
        self.a, self.one, self.other = scratch(3, faces)
        self.coefficients = scratch(self.terms, faces)
        self.mixed = scratch(len(self.components), faces if len(self.shares) else 1)

    cdef inline void* field(self, Py_ssize_t c) noexcept nogil:
        return item_of(<void*>self.fields, c)

    cdef void set_time(self, double t) noexcept nogil:
        cdef Py_ssize_t k
        self.speed.set_time(t)
        for k in range(self.terms):
            (<Field>item_of(<void*>self.powers, k)).set_time(t)
        for k in range(self.components.shape[0]):
            if <Field>self.field(self.components[k]) is not None:
                (<Field>self.field(self.components[k])).set_time(t)

    cdef inline void freeze(self, Py_ssize_t variable, const double* average) noexcept nogil:
        self.left[variable] = self.right[variable] = self.between[variable] = average

    cdef int compute(self, Py_ssize_t start, Py_ssize_t count, Py_ssize_t at) except -1 nogil:
        """Take the faces from the point `start` on, which lie `at` into the fluxes and into a."""
        cdef Py_ssize_t j, k, c
        cdef double* a = &self.a[at]
        cdef double* one = &self.one[0]
        cdef double* other = &self.other[0]
        cdef double* out
        cdef const double* left
        cdef const double* right
        if self.terms and count >= WIDTH:
            self.find_polynomial_speeds(start, count, a)
        else:
            self.find_speeds(start, count, a)
        for k in range(self.components.shape[0]):
            c = self.components[k]
            if <Field>self.field(c) is None:
                continue
            (<Field>self.field(c)).compute(start, count, self.left, one)
            (<Field>self.field(c)).compute(start, count, self.right, other)
            left, right, out = self.left[c], self.right[c], self.fluxes[c] + at
            for j in range(count):
                out[j] = 0.5 * (one[j] + other[j] - SAFE_SIDE * a[j] * (right[j] - left[j]))
        return 0

    cdef int find_speeds(self, Py_ssize_t start, Py_ssize_t count, double* a) except -1 nogil:
        cdef Py_ssize_t j, k, n, c
        cdef double share
        cdef double* mixed
        cdef const double* left
        cdef const double* right
        self.speed.compute(start, count, self.left, a)
        self.speed.compute(start, count, self.right, &self.one[0])
        self.seen = hull(largest_sizes(&self.one[0], count, a), self.seen)
        for n in range(self.shares.shape[0]):
            for k in range(self.components.shape[0]):
                c, share, mixed = self.components[k], self.shares[n], &self.mixed[k, 0]
                left, right, self.between[c] = self.left[c], self.right[c], mixed
                for j in range(count):
                    mixed[j] = left[j] + share * (right[j] - left[j])
            self.speed.compute(start, count, self.between, &self.one[0])
            self.seen = hull(largest_sizes(&self.one[0], count, a), self.seen)
        return 0

    cdef int find_polynomial_speeds(
        self, Py_ssize_t start, Py_ssize_t count, double* a
    ) except -1 nogil:
        """All states of a face share its coefficients."""
        cdef Py_ssize_t k, c = self.components[0]
        for k in range(self.terms):
            (<Field>item_of(<void*>self.powers, k)).compute(
                start, count, self.left, &self.coefficients[k, 0]
            )
        cdef Samples s
        s.left, s.right, s.is_signed = self.left[c], self.right[c], self.is_signed
        s.coefficients, s.pitch = &self.coefficients[0, 0], self.coefficients.shape[1]
        s.shares = &self.shares[0] if self.terms > 2 else NULL
        if self.terms == 2:
            sample_speeds(s, 2, 0, count, a, &self.seen)
        elif self.terms == 3:
            sample_speeds(s, 3, 2, count, a, &self.seen)
        else:
            sample_speeds(s, self.terms, 2, count, a, &self.seen)
        return 0


cdef Interval largest_sizes(const double* x, Py_ssize_t count, double* a) noexcept nogil:
    """a = max(|a|, |x|). Return the range of both as they were."""
    cdef Py_ssize_t j, whole = count - count % WIDTH
    cdef Packed lesser, greater, low = repeated(INFINITY), high = repeated(-INFINITY)
    for j in range(whole // WIDTH):
        lesser = least(pack(x + j * WIDTH), pack(a + j * WIDTH))
        greater = most(pack(x + j * WIDTH), pack(a + j * WIDTH))
        low, high = least(lesser, low), most(greater, high)
        unpack(most(-lesser, greater), a + j * WIDTH)
    cdef Interval span = range_across(low, high)
    for j in range(whole, count):
        span = hull(Interval(smaller(x[j], a[j]), larger(x[j], a[j])), span)
        a[j] = larger(fabs(x[j]), fabs(a[j]))
    return span
