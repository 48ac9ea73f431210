# One group of a crowd: its demand and supply, its headings, and its flux through each face.
#
# An array over the floor is flat, with one ghost cell all round and a register to spare. A face
# has the place of the cell on its high side. The four sides of a cell are low x, high x, low y
# and high y.
#
# Needs: arrays/packed, arrays/elementwise, functions/function, geometry/eikonal.

cdef double LEAST_SPEED = 0.015  # in the cost, as a share of the free speed
cdef double LEAST_FACTOR = 1e-6  # likewise, so that people walk up to where nobody can
cdef double BLUR = 0.125  # the weight of each neighbour's speed in the cost
cdef double NOBODY = 1e-20  # of the jam density: less stays put, and so never becomes subnormal


cdef inline Packed root(Packed x) noexcept nogil:
    cdef double values[WIDTH]
    cdef Py_ssize_t k
    unpack(x, values)
    for k in range(WIDTH):
        values[k] = sqrt(values[k])
    return pack(values)


@cython.final
cdef class CrowdLayout:
    """`limit` bounds |n_x| / dx + |n_y| / dy for a unit vector n."""

    cdef readonly Py_ssize_t size, room
    cdef readonly double limit
    cdef Py_ssize_t pitch
    cdef Py_ssize_t cells[2]
    cdef Py_ssize_t strides[2]
    cdef double spacing[2]
    cdef bint rings[2]
    cdef double area

    def __init__(self, shape, spacing, rings):
        self.cells, self.spacing, self.rings = shape, spacing, rings
        self.pitch, self.area = shape[1] + 2, spacing[0] * spacing[1]
        self.strides[0], self.strides[1], self.size = self.pitch, 1, (shape[0] + 2) * self.pitch
        self.room, self.limit = self.size + 16, np.hypot(1 / spacing[0], 1 / spacing[1])

    cdef inline Py_ssize_t registers(self) noexcept nogil:
        """How many cover the rows of cells, from the place `pitch` on."""
        return (self.size - 2 * self.pitch + WIDTH - 1) // WIDTH

    cdef inline Py_ssize_t face_registers(self) noexcept nogil:
        return (self.size - self.pitch + WIDTH - 1) // WIDTH

    cdef inline Py_ssize_t ghost(self, int side, Py_ssize_t k) noexcept nogil:
        """The place of the k-th ghost cell along a side."""
        cdef int axis = side // 2
        return side % 2 * (self.cells[axis] + 1) * self.strides[axis] + (
            (k + 1) * self.strides[1 - axis]
        )

    cdef inline Py_ssize_t inward(self, int side) noexcept nogil:
        return (1 - 2 * (side % 2)) * self.strides[side // 2]

    cdef void wrap(self, double* values) noexcept nogil:
        """Fill the ghost cells of any rings."""
        cdef Py_ssize_t k, at, around
        cdef int side
        for side in range(4):
            around = self.cells[side // 2] * self.inward(side)
            for k in range(self.cells[1 - side // 2] * self.rings[side // 2]):
                at = self.ghost(side, k)
                values[at] = values[at + around]


@cython.final
cdef class Group:
    """`apertures` are the open shares of the faces, and `ways` is 1 where a walk may lead.

    `headings` are the parts of the unit vector out through each side, and `share` is that of its
    walkers in the total density. `demand` and `supply` are at each side and then in the centre.
    `fluxes` are toward the low and the high side of the faces across each axis.
    """

    cdef CrowdLayout layout
    cdef Function velocity
    cdef Eikonal eikonal
    cdef double free_speed, critical, capacity, jam
    cdef const double[:, ::1] apertures, ways
    cdef const double[::1] avoidance  # of each group that is seen
    cdef readonly double[:, ::1] headings, fluxes
    cdef readonly double[::1] share, speed, waiting
    cdef double[:, ::1] flows
    cdef const double[::1] allowance, room
    cdef double[::1] cost, seeds, times, spare
    cdef const double* demand[5]
    cdef const double* supply[5]

    def __init__(
        self, CrowdLayout layout, Function velocity, landmarks, Eikonal eikonal, apertures, ways,
        allowance, room, avoidance, bint reconstructs
    ):
        self.layout, self.velocity, self.eikonal = layout, velocity, eikonal
        self.free_speed, self.critical, self.capacity, self.jam = landmarks
        self.apertures, self.ways, self.avoidance = apertures, ways, avoidance
        self.allowance, self.room = allowance, room
        rows = scratch(17 + 8 * reconstructs, layout.room, layout.pitch % 8)
        self.share, self.speed, self.waiting, self.cost, self.seeds, self.times = rows[:6]
        self.spare = rows[6]
        self.headings, self.fluxes, self.flows = rows[7:11], rows[11:15], rows[15:]
        rows[4:6] = FAR
        cdef int side
        for side in range(5):
            self.demand[side] = &self.flows[2 * (side + 1) % 10 * reconstructs, 0]
            self.supply[side] = &self.flows[2 * (side + 1) % 10 * reconstructs + 1, 0]

    cdef int find_flows(self, const double* total, const double* factor, int side) except -1 nogil:
        """demand = factor f(min(total, critical)), and supply = factor f(max(total, critical)).

        The allowance multiplies the supply, and lets the demand rise on at the critical speed.
        """
        cdef Py_ssize_t k, c, size = self.layout.size
        cdef double* density = &self.spare[0]
        cdef double* speed = &self.speed[0]
        cdef double* demand = <double*>self.demand[side]
        cdef double* supply = <double*>self.supply[side]
        cdef Packed flow, top, excess, more
        copy_at(total, size, density)
        clamp_at(Interval(0, self.jam), size, density)
        self.velocity.apply_at(density, size, speed)
        for k in range((size + WIDTH - 1) // WIDTH):
            c = k * WIDTH
            flow = pack(factor + c) * pack(density + c) * most(pack(speed + c), zeros())
            top, excess = pack(factor + c) * self.capacity, pack(density + c) - self.critical
            more = pack(&self.allowance[c])
            unpack(more * by_sign(excess, flow, top), supply + c)
            more = least(more, pack(density + c) * (1 / self.critical))
            unpack(by_sign(excess, more * top, flow), demand + c)
        return 0

    cdef void blur(self, const double* x, int axis, double* out) noexcept nogil:
        """Mix each cell with its neighbours along an axis."""
        cdef Py_ssize_t k, c, stride = self.layout.strides[axis]
        cdef Packed change
        for k in range(self.layout.registers()):
            c = self.layout.pitch + k * WIDTH
            change = pack(&self.ways[axis, c]) * (pack(x + c - stride) - pack(x + c))
            change += pack(&self.ways[axis, c + stride]) * (pack(x + c + stride) - pack(x + c))
            unpack(pack(x + c) + BLUR * change, out + c)
        self.layout.wrap(out)

    cdef void find_cost(
        self, const double* u, double staying, const double* total, const double* factor
    ) noexcept nogil:
        """cost = 1 / (factor v(total)). The share `staying` of those who waited still does.

        Without the blur, each step would send too many to the emptier of two rows and the next step
        would send them back. That zigzag does not shrink with the cells, and slows the crowd.
        """
        cdef Py_ssize_t k, c
        cdef Packed walkers, pace, nobody = repeated(NOBODY * self.jam)
        cdef Packed slowest = repeated(LEAST_SPEED * self.free_speed)
        cdef Packed least_factor = repeated(LEAST_FACTOR)
        self.blur(&self.speed[0], 0, &self.cost[0])
        self.blur(&self.cost[0], 1, &self.spare[0])
        for k in range((self.layout.size + WIDTH - 1) // WIDTH):
            c = k * WIDTH
            pace = most(pack(&self.spare[c]), slowest) * most(pack(factor + c), least_factor)
            unpack(1 / pace, &self.cost[c])
            walkers = pack(u + c) - staying * pack(&self.waiting[c])
            walkers = by_sign(walkers - nobody, walkers, zeros())
            unpack(walkers / most(pack(total + c), nobody), &self.share[c])

    cdef void find_headings(self, const double* push, Py_ssize_t apart) noexcept nogil:
        """Turn -grad S / |grad S| by the part of p / sqrt(1 + |G|^2) that is across it.

        `push` has the rows p_x, p_y, G_x and G_y, which are so far `apart`. A cell on a ridge of S
        empties both ways, and nobody heads into a wall.
        """
        cdef Py_ssize_t k, c, axis, stride
        cdef const double* times = &self.times[0]
        cdef Packed low[2]
        cdef Packed high[2]
        cdef Packed net[2]
        cdef Packed x, y, turn, both, size
        self.eikonal.solve(&self.cost[0], &self.seeds[0], &self.times[0])
        self.layout.wrap(&self.times[0])
        for k in range(self.layout.registers()):
            c = self.layout.pitch + k * WIDTH
            for axis in range(2):
                stride, size = self.layout.strides[axis], repeated(self.layout.spacing[1 - axis])
                low[axis] = most(pack(times + c) - pack(times + c - stride), zeros()) * size
                high[axis] = most(pack(times + c) - pack(times + c + stride), zeros()) * size
                low[axis] *= pack(&self.ways[axis, c])
                high[axis] *= pack(&self.ways[axis, c + stride])
            x, y = pack(push + 2 * apart + c), pack(push + 3 * apart + c)
            size = 1 + x * x + y * y
            x, y = low[0] + high[0], low[1] + high[1]
            size = root(size * (x * x + y * y) + 1e-300)
            x, y = high[0] - low[0], high[1] - low[1]
            turn = (pack(push + apart + c) * x - pack(push + c) * y) / size
            net[0], net[1] = x - turn * y, y + turn * x
            for axis in range(2):
                both = least(low[axis], high[axis])
                low[axis] = (most(-net[axis], zeros()) + both) * pack(&self.ways[axis, c])
                high[axis] = (most(net[axis], zeros()) + both) * pack(
                    &self.ways[axis, c + self.layout.strides[axis]]
                )
            x, y = low[0] + high[0], low[1] + high[1]
            size = 1 / root(x * x + y * y + 1e-300)
            for axis in range(2):
                unpack(low[axis] * size, &self.headings[2 * axis, c])
                unpack(high[axis] * size, &self.headings[2 * axis + 1, c])

    cdef void add_arrivals(self, double* crowding) noexcept nogil:
        """Add share heading / dx of each neighbour that heads for a cell."""
        cdef Py_ssize_t k, c, at
        cdef int side
        cdef Packed total
        for k in range(self.layout.registers()):
            c = self.layout.pitch + k * WIDTH
            total = pack(crowding + c)
            for side in range(4):
                at = c + self.layout.inward(side)
                total += pack(&self.share[at]) * pack(&self.headings[side, at]) * (
                    1 / self.layout.spacing[side // 2]
                )
            unpack(total, crowding + c)

    cdef void find_fluxes(
        self, int axis, const double* factor, const double* intake
    ) noexcept nogil:
        """flux = share heading min(demand behind, intake supply ahead, aperture capacity)."""
        cdef Py_ssize_t k, c, way, behind, ahead, stride = self.layout.strides[axis]
        cdef Packed top, part
        cdef const double* demand
        cdef const double* supply
        for way in range(2):
            demand, supply = self.demand[2 * axis + way], self.supply[2 * axis + 1 - way]
            for k in range(self.layout.face_registers()):
                c = self.layout.pitch + k * WIDTH
                behind, ahead = c - way * stride, c - (1 - way) * stride
                top = least(pack(factor + behind), pack(factor + ahead)) * self.capacity
                top = least(top * pack(&self.apertures[axis, c]), pack(demand + behind))
                part = pack(&self.share[behind]) * pack(&self.headings[2 * axis + way, behind])
                top = least(top, pack(intake + ahead) * pack(supply + ahead))
                unpack(part * top, &self.fluxes[2 * axis + way, c])

    cdef void pass_by(
        self, Group other, int axis, const double* factor, double spread
    ) noexcept nogil:
        """Let those behind each face change places with those of another group ahead of it.

        The rate is held share share' (d_n + max(|d_n|, |d| spread / dx)) / 2, where d is the
        difference of their headings, and held = room factor capacity - supply. With a `spread` of 0
        it is upwind. The spread lets opposed streams mix over a length that is not the grid's.
        """
        cdef Py_ssize_t k, c, behind, stride = self.layout.strides[axis]
        cdef double ratio = spread / self.layout.spacing[axis]
        cdef Packed normal, tangent, rate
        for k in range(self.layout.face_registers()):
            c = self.layout.pitch + k * WIDTH
            behind = c - stride
            normal = self.heading(axis, behind) - other.heading(axis, c)
            tangent = self.heading(1 - axis, behind) - other.heading(1 - axis, c)
            rate = ratio * root(normal * normal + tangent * tangent)
            rate = 0.5 * (normal + most(most(normal, -normal), rate))
            rate *= least(self.held(factor, behind), other.held(factor, c))
            rate *= pack(&self.share[behind]) * pack(&other.share[c]) * pack(&self.ways[axis, c])
            rate *= least(pack(&self.apertures[axis, c]), repeated(1))
            unpack(pack(&self.fluxes[2 * axis + 1, c]) + rate, &self.fluxes[2 * axis + 1, c])
            unpack(pack(&other.fluxes[2 * axis, c]) + rate, &other.fluxes[2 * axis, c])

    @cython.boundscheck(False)  # whose error would have to return a vector
    @cython.initializedcheck(False)
    cdef inline Packed heading(self, int axis, Py_ssize_t c) noexcept nogil:
        return pack(&self.headings[2 * axis + 1, c]) - pack(&self.headings[2 * axis, c])

    @cython.boundscheck(False)
    @cython.initializedcheck(False)
    cdef inline Packed held(self, const double* factor, Py_ssize_t c) noexcept nogil:
        cdef Packed top = pack(factor + c) * self.capacity * pack(&self.room[c])
        return most(top - pack(self.supply[4] + c), zeros())

    @cython.boundscheck(False)
    @cython.initializedcheck(False)
    cdef inline Packed net_flux(self, int axis, Py_ssize_t c) noexcept nogil:
        return pack(&self.fluxes[2 * axis + 1, c]) - pack(&self.fluxes[2 * axis, c])

    cdef void update(
        self, const double* u, const double* old, double alpha, double dt, double* out
    ) noexcept nogil:
        """out = alpha old + (1 - alpha) (u - dt div flux)."""
        cdef Py_ssize_t k, c, pitch = self.layout.pitch
        cdef double x = dt / self.layout.spacing[0], y = dt / self.layout.spacing[1]
        cdef Packed moved
        for k in range(self.layout.registers()):
            c = pitch + k * WIDTH
            moved = pack(u + c) - (
                x * (self.net_flux(0, c + pitch) - self.net_flux(0, c))
                + y * (self.net_flux(1, c + 1) - self.net_flux(1, c))
            )
            unpack(alpha * pack(old + c) + (1 - alpha) * moved, out + c)

    cdef double through_side(self, int side) noexcept nogil:
        """The flow toward rising x or y."""
        cdef Py_ssize_t k, c, axis = side // 2
        cdef double total = 0
        for k in range(self.layout.cells[1 - axis] * (not self.layout.rings[axis])):
            c = self.layout.ghost(side, k) + max(self.layout.inward(side), 0)
            total += self.fluxes[2 * axis + 1, c] - self.fluxes[2 * axis, c]
        return total * self.layout.spacing[1 - axis]
