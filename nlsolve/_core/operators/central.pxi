# The staggered central scheme of Goatin and Scialanga, section 3.
#
# Stage 0 goes from the cells to cells centred on their faces, and stage 1 comes back.
#
# Needs: arrays/elementwise, functions/function, averages/average, fluxes/slopes, operators/updates,
# operators/operator.

cdef void predict(
    const double[::1] u, const double[::1] flux, double theta, double ratio, double[::1] out
) noexcept nogil:
    """The state half a step on. flux starts a cell early."""
    cdef Py_ssize_t j
    cdef double change
    for j in range(out.shape[0]):
        change = theta_minmod(flux[j + 1] - flux[j], flux[j + 2] - flux[j + 1], theta)
        out[j] = u[j] - 0.5 * ratio * change


cdef bint stagger(
    const double[::1] u, const double[::1] slope, const double[::1] half,
    const double[::1] speed, double ratio, double[::1] out
) noexcept nogil:
    cdef Py_ssize_t j
    cdef long long failed = 0
    cdef double value
    for j in range(out.shape[0]):
        value = 0.5 * (u[j] + u[j + 1]) + 0.125 * (slope[j] - slope[j + 1])
        value -= ratio * (half[j + 1] * speed[j + 1] - half[j] * speed[j])
        failed |= broken(value)
        out[j] = flushed(value)
    return not failed


cdef class CentralOperator(Operator):
    """R = average(u) + slope_average(slopes), and dx dR/dt = rate_average(u v(R)).

    Without a rate_average the law is local, and R is u at every time.
    """

    cdef Function velocity
    cdef Average average, slope_average, rate_average
    cdef double theta
    cdef bint clamps
    cdef Py_ssize_t back, forth  # the reach of one average
    cdef double[::1] slope, r, flux, half, speed

    def __init__(
        self, Py_ssize_t cells, double dx, Py_ssize_t tile, double cost, *, Function velocity,
        Average average, Average slope_average, Average rate_average, double theta
    ):
        Operator.__init__(self, cells, dx, tile, cost)
        self.staggers = True
        self.velocity = velocity
        self.clamps = not isinstance(velocity, Polynomial)
        self.average = average
        self.slope_average = slope_average
        self.rate_average = rate_average
        self.theta = theta
        behind, ahead = reach_of([average, slope_average, rate_average])
        self.back = max(behind, 1)
        self.forth = max(ahead, 1)
        # The rate of R needs the flux over the horizon, and that needs R there.
        self.behind = 2 * self.back + 2
        self.ahead = 2 * self.forth + 2
        self.slope, self.r, self.flux, self.half, self.speed = scratch(
            5, self.tile + self.behind + self.ahead
        )

    cdef int speeds(self, double[::1] r, double[::1] out) except -1 nogil:
        if self.clamps:
            clamp(Interval(0, INFINITY), r)
        return self.velocity.apply(r, out)

    cdef int update(
        self, Stage stage, Py_ssize_t start, const double[::1] u, double[::1] out
    ) except -1 nogil:
        cdef Py_ssize_t points = out.shape[0] + 1, wide = points + self.back + self.forth
        cdef const double[::1] values = u[stage.number + 1:]
        cdef double[::1] r = self.r[:wide], flux = self.flux[:wide], half = self.half[:points]
        cdef double[::1] speed = self.speed[:points]
        cdef double ratio = stage.dt / self.dx
        limit_slopes(
            u[stage.number:], 1, THETA_MINMOD, self.theta,
            self.slope[:wide + self.back + self.forth],
        )
        self.average.apply(values, self.back, r)
        if self.slope_average is not None:
            self.slope_average.apply(self.slope, self.back, flux)
            add_scaled(1, flux, r)
        if self.watches:
            watch(r, &self.seen[AVERAGE])
        self.speeds(r, flux)
        multiply(values[self.back:], flux)

        values = values[2 * self.back:]
        r = r[self.back:self.back + points]
        predict(values, flux[self.back - 1:], self.theta, ratio, half)
        if self.rate_average is None:
            copy(half, r)
        else:
            self.rate_average.apply(flux, self.back, speed)
            add_scaled(0.5 * ratio, speed, r)
        self.speeds(r, speed)
        self.count_mass(stage, start, values, half, speed)
        cdef bint finite = stagger(values, self.slope[2 * self.back:], half, speed, ratio, out)
        self.complete(&stage, start, finite, out.shape[0], &out[0])
        return 0

    cdef void count_mass(
        self, Stage stage, Py_ssize_t start, const double[::1] u, const double[::1] half,
        const double[::1] speed
    ) noexcept nogil:
        # The half cell inside an open end is flat, and is swapped for half a staggered cell.
        cdef Py_ssize_t last = half.shape[0] - 1, j = 1 - stage.number
        cdef double width = 0.5 * self.dx * (1 if stage.number else -1)
        if start == 0:
            self.crossed[0, 0] = stage.dt * half[j] * speed[j] + width * u[j]
        if start + last == stage.count:
            j = last - j
            self.crossed[0, 1] = stage.dt * half[j] * speed[j] - width * u[j]
