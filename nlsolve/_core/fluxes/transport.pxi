# From nonlocal averages to numerical fluxes, along one axis. One and two dimensions share it.
#
# Needs: arrays/elementwise, functions/function, fluxes/slopes, fluxes/faces.

@cython.final
cdef class Transport:
    """The numerical flux of f(u) * velocity(w) * factor. None stands for the identity.

    It `clamps` the averages if asked to: rounding leaves them a few ulp outside the range of
    exact arithmetic, where 1 - w**1.5 is NaN.
    `positive` and `negative` are the sums of the weights of each sign.
    """

    cdef Rule rule
    cdef Function flux, velocity
    cdef Quadratic parabola  # the flux, if it is one and its rule is Godunov's
    cdef Function inner  # what comes before the quadratic `outer` in the velocity
    cdef Quadratic outer
    cdef double positive, negative
    cdef public bint clamps
    cdef public double alpha
    cdef public const double[:, ::1] extrema
    cdef double[::1] speed, left, right, f_left, f_right

    def __init__(
        self, Rule rule, Function flux, Function velocity, double positive, double negative
    ):
        self.rule = rule
        self.flux = flux
        self.velocity = velocity
        self.positive = positive
        self.negative = negative
        self.extrema = np.empty((0, 2))
        self.inner = beyond_quadratic(velocity, &self.outer)
        if rule == GODUNOV:
            beyond_quadratic(flux, &self.parabola)

    cdef reserve(self, Py_ssize_t length):
        self.speed, self.left, self.right, self.f_left, self.f_right = scratch(5, length)

    cdef inline void confine(self, Interval averaged, Py_ssize_t count, double* w) noexcept nogil:
        cdef double low = self.positive * averaged.low + self.negative * averaged.high
        cdef double high = self.positive * averaged.high + self.negative * averaged.low
        clamp_at(Interval(low, high), count, w)

    cdef inline int fluxes(
        self, const double[::1] w, const double[::1] factor, const double[::1] u,
        const double[::1] slope, Py_ssize_t stride, double[::1] out
    ) except -1 nogil:
        """Face j lies between the cells j and j + stride. `factor` and `slope` may be empty.

        For CELL_LAX_FRIEDRICHS, w begins one face earlier.
        """
        cdef Py_ssize_t count = out.shape[0]
        cdef const double[::1] left = u, right = u[stride:], f_left = u, f_right = right
        cdef double[::1] speed = self.speed[:w.shape[0]]
        if slope.shape[0]:
            edge_values(u, slope, 0.5, self.left[:count])
            edge_values(u[stride:], slope[stride:], -0.5, self.right[:count])
            left = f_left = self.left
            right = f_right = self.right
        if self.parabola.c2 and self.inner is None and not factor.shape[0]:
            parabola_fluxes(self.parabola, self.outer, &w[0], &left[0], &right[0], count, &out[0])
            return 0
        if self.velocity is None:
            copy(w, speed)
        else:
            self.velocity.apply(w, speed)
        if self.flux is not None and slope.shape[0]:
            self.flux.apply(left, self.f_left[:count])
            self.flux.apply(right, self.f_right[:count])
            f_left = self.f_left
            f_right = self.f_right
        elif self.flux is not None:
            self.flux.apply(u, self.f_left[:count + stride])
            f_left = self.f_left
            f_right = self.f_left[stride:]
        self.combine(speed, factor, left, right, f_left, f_right, out)
        return 0

    cdef inline void combine(
        self, double[::1] speed, const double[::1] factor,
        const double[::1] left, const double[::1] right,
        const double[::1] f_left, const double[::1] f_right, double[::1] out
    ) noexcept nogil:
        cdef Py_ssize_t shift = self.rule == CELL_LAX_FRIEDRICHS
        if self.rule == LAX_FRIEDRICHS or self.rule == CELL_LAX_FRIEDRICHS:
            lax_friedrichs_fluxes(
                speed, speed[shift:], left, right, f_left, f_right, self.alpha, factor, out
            )
            return
        if factor.shape[0]:
            multiply(factor, speed)
        if self.rule == UPWIND:
            upwind_fluxes(speed, left, right, out)
        else:
            godunov_fluxes(speed, left, right, f_left, f_right, self.extrema, out)
