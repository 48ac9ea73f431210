"""Whole problems for Hypothesis to draw, which can be posed in any units.

Everything is written for the unit interval or square, with states and speeds of about 1.
A new model, scheme or kind of input gets an entry here.
"""

import dataclasses
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely.affinity
from hypothesis import strategies as st
from strategies import untraced

import nlsolve as nl

K = nl.kernels

# Switches lie at no round place or time, so that rounding decides nothing.
FLUXES = {
    "linear": lambda u: u,
    "logistic": lambda u: u * (1 - u),
    "triangle": lambda u: np.minimum(u, (1 - u) / 2),
    "sine": lambda u: np.sin(5 * u) / 5,
    "buckley": lambda u: u * u / (u * u + (1 - u) ** 2) / 2,
    "table": lambda u: np.interp(u, [0, 0.21, 0.52, 1], [0, 0.2, 0.05, 0]),
    "burgers": lambda u: u * u / 2,
    "cubic": lambda u: (u - 0.5) ** 3 + 0.125,
}
BRAKING = {
    "greenshields": lambda w: 1 - w,
    "krystek": lambda w: (1 - w) ** 4,
    "underwood": lambda w: np.exp(-4 * w),
    "triangular": lambda w: np.clip(0.3 * (1 / np.maximum(w, 1e-9) - 1), 0, 1),
    "root": lambda w: (1 - w) ** 1.5,  # which has no value beyond the jam
    "constant": lambda w: 1,
}
VELOCITIES = BRAKING | {
    "turning": lambda w: 0.6 - w,
    "waving": lambda w: np.cos(3 * w),
    "rising": lambda w: 0.2 + np.tanh(w),
}
BETAS = {"square": lambda u: u * u, "tanh": np.tanh}
POLYNOMIALS = {"linear", "logistic", "burgers", "cubic", "square"}
POLYNOMIALS |= {"greenshields", "krystek", "constant", "turning"}
PAIR_FLUXES = ["godunov", "engquist-osher", "lax-friedrichs", "own"]
FALLING = {
    "linear": K.Linear,
    "constant": K.Constant,
    "exponential": lambda h: K.Exponential(h / 4),
    "singular": lambda h: K.Power(h, -0.5),
}
ONE_SIDED = FALLING | {"rising": lambda h: K.Power(h, 1)}
ROUND = {"bump": K.Bump, "gaussian": lambda h: K.Gaussian(h / 3)}
KERNELS = ONE_SIDED | ROUND | {"off-centre": lambda h: K.Bump(h, 2, h / 2)}
FACTORS = {
    "half": 0.5,
    "backward": -1.0,
    "limit": lambda t, x: 1 - 0.6 * (abs(x - 0.52) < 0.1513),
    "closed": lambda t, x: 1.0 * (abs(x - 0.52) > 0.1513),
    "signal": lambda t, x: 1.0 if t % 0.1713 > 0.0919 or abs(x - 0.52) > 0.1513 else 0.0,
    "late start": lambda t, x: np.where(t > 0.1313, 1, 0.001),
    "pulsing": lambda t, x: np.sin(10 * np.pi * t) ** 2,
    "reversing": lambda t, x: np.cos(11 * t),
    "wave": lambda t, x: np.sin(2 * np.pi * (x - t) + 0.3),
}
# These keep a state between 0 and 1.
GENTLE = {
    "ramp": lambda t, x, u: 2 * (abs(x - 0.41) < 0.1513) * (1 - u),
    "decay": lambda t, x, u: -3 * u,
    "late decay": lambda t, x, u: -60 * u * (t > 0.1313),
    "growth": lambda t, x, u: 5 * u * (1 - u) * np.cos(9 * t) ** 2,
}
SOURCES = GENTLE | {
    "drain": lambda t, x, u: -2.0 * (abs(x - 0.41) < 0.1513),
    "burst": lambda t, x, u: 25.0 * (abs(t - 0.0717) < 0.0113) * (abs(x - 0.41) < 0.1513),
    "tide": lambda t, x, u: 2 * np.sin(2 * np.pi * x) * np.sin(13 * t),
}
SIDES = {
    "outflow": "outflow",
    "wall": "wall",
    "empty": 0.0,
    "some": 0.35,
    "jam": 1.0,
    "swell": lambda t: 0.45 - 0.45 * np.cos(17 * t),
    "gate": lambda t: 0.8 if 0.0517 < t < 0.1313 else 0.1,
    "table": pd.Series([0.0, 0.0, 0.9, 0.3], [0, 0.0613, 0.1717, 1]),
}
# Counted flows, as numbers or over time. Only a line has them.
RUSH = pd.Series([0.02, 0.5, 0.0, 0.1], [0, 0.0613, 0.1717, 1])
COUNTS = {"trickle": 0.05, "crush": 0.7, "shut": 0.0, "rush": RUSH}
RAMPS = {"on-ramp": (0.4013, 0.4131, 0.3), "exit": (0.2213, 0.5731, -0.4), "busy": (0.7, 0.9, RUSH)}
# Each takes the unit of time.
DELAYS = {
    "short": lambda unit: 0.0013 * unit,
    "lag": lambda unit: 0.0471 * unit,
    "endless": lambda unit: 7 * unit,
    "window": lambda unit: K.Linear(0.06 * unit),
    "fading": lambda unit: K.Exponential(0.03 * unit),
}
DIFFUSIONS = {
    "steady": 0.03,
    "degenerate": lambda t, x, u: 0.05 * u * u,
    "spell": lambda t, x, u: 0.04 * (t < 0.113) * (1.2 + np.sin(2 * np.pi * x)),
}
TERMS = ("general flux", "integral", "nested", "two points", "feedback")  # of a system
_SQUARE = shapely.box(0, 0, 1, 1)
FLOORS = {
    "square": _SQUARE,
    "pillar": _SQUARE - shapely.Point(0.613, 0.471).buffer(0.171),
    "partition": _SQUARE
    - shapely.LineString([(0.313, -0.1), (0.571, 0.713)]).buffer(0.003, cap_style="flat"),
    "corner": _SQUARE - shapely.box(0, 0.613, 0.417, 1),
}
EXITS = {
    "door": shapely.LineString([(1, 0.213), (1, 0.571)]),
    "line": shapely.LineString([(0.813, 0.717), (0.917, 0.913)]),
    "stairs": shapely.box(0.717, -1, 0.913, 0.171),
}
GATE, SIDE_DOOR = (shapely.LineString([(0, y), (0, y + 0.171)]) for y in (0.071, 0.313))
SYSTEMS = ("classes", "lanes", "system")
FIRST_ORDER = ["godunov", "lax-friedrichs", "modified-lax-friedrichs"]
SCHEMES = {name: name for name in [*FIRST_ORDER, "muscl", "weno", "ctm"]} | {
    **{name: nl.schemes.MUSCL(name) for name in ("minmod", "van-leer", "superbee")},
    "central": nl.schemes.Central(),
    "central 1": nl.schemes.Central(1),
    "pair 1": nl.schemes.Pair(1),
    "pair 2": nl.schemes.Pair(2),
    "pair mc": nl.schemes.Pair(2, "mc"),
}


@dataclass(frozen=True)
class Units:
    """x = origin + length ξ, t = epoch + time τ and u = state ũ. A negative length reflects x."""

    length: float = 1
    time: float = 1
    state: float = 1
    origin: float = 0
    epoch: float = 0

    @property
    def speed(self):
        return abs(self.length) / self.time

    def plain(self, t, x, y=None):
        """Return τ and ξ. In the plane, functions of one place are sheared along y."""
        xi = (x - self.origin) / self.length
        shear = 0 if y is None else 0.1 * np.sin(2 * np.pi * y / abs(self.length))
        return (t - self.epoch) / self.time, xi + shear


@dataclass(frozen=True)
class Problem:
    kind: str
    scheme: str
    levels: tuple
    sides: tuple | None  # None is a ring
    end: float
    frames: tuple = ()  # as shares of the end
    plane: bool = False
    smooth: bool = False
    kernel: str | None = None
    horizon: float = 0.1
    flux: str = "linear"
    velocity: str = "constant"
    beta: str | None = None
    pair_flux: str = "godunov"
    factor: str | float | None = None
    source: str | float | None = None
    delay: str | float | None = None
    diffusion: str | None = None
    has_past: bool = False
    terms: frozenset = frozenset()
    rises_at: float | None = None  # when the level of the factor and the source goes from 1/2 to 1
    ramp: str | None = None
    floor: str | None = None
    exit: str | None = None  # of a crowd
    study: frozenset = frozenset()  # the names of what else it has
    by_reverse: bool = False  # whether a reflection is posed as reverse=True
    names: str = "ab"  # of a system's components, in the order in which it lists them
    hidden: bool = False  # from the tracer
    merged: bool = False  # a local law's functions, into one flux
    units: Units = Units()

    def but(self, **changes):
        return dataclasses.replace(self, **changes)

    @property
    def cells(self):
        return 16 if self.plane else 48

    @property
    def is_system(self):
        return self.kind in SYSTEMS

    @property
    def has_wall(self):
        return "wall" in (self.sides or ())

    @property
    def is_counted(self):
        return bool(self.ramp or COUNTS.keys() & set(self.sides or ()))

    @property
    def can_count_pairs(self):
        is_within = self.horizon * (10 if self.kernel == "exponential" else 1) < 1
        return self.flux in ("logistic", "triangle") and is_within

    @property
    def is_reversed(self):
        return self.by_reverse and self.units.length < 0

    @property
    def has_maximum_principle(self):
        if self.is_counted or self.kind == "arz":
            return False
        if self.kind == "pair":
            return True
        is_walled = self.has_wall or (self.plane and self.floor)
        if self.factor or self.source or is_walled or self.delay or self.is_system:
            return False
        brakes = self.flux == "linear" and self.velocity in BRAKING and self.kernel in FALLING
        return brakes or (self.kernel is None and not self.scheme.startswith("central"))

    @property
    def is_polynomial(self):
        return {self.flux, self.velocity, self.beta} <= POLYNOMIALS | {None}

    @property
    def keeps_zero(self):
        return self.source is None or self.source in GENTLE

    @property
    def keeps_one(self):
        return self.flux in ("logistic", "triangle") and self.keeps_zero and not self.is_system

    def _as_given(self, function):
        return untraced(function) if self.hidden else function

    def _of_state(self, function, scale):
        state = self.units.state
        return self._as_given(lambda u: scale * function(u / state))

    def _kernel(self):
        if self.kernel is None:
            return None
        length = self.units.length
        kernel = KERNELS[self.kernel](self.horizon * abs(length))
        if length > 0 or self.kernel in ROUND or self.kind == "pair" or self.is_reversed:
            return kernel
        if self.kernel == "off-centre":
            return K.Bump(kernel.horizon, 2, -kernel.horizon / 2)
        reach = kernel.horizon * (36 if self.kernel == "exponential" else 1)
        return K.Custom(lambda s: kernel(-s), (-reach, 0))

    def _forcing(self):
        units = self.units
        factor, source = FACTORS.get(self.factor, self.factor), SOURCES.get(self.source)
        if self.source == 0:
            source = lambda t, x, u: 0 * u  # noqa: E731

        rises_at = self.rises_at

        def leveled(value, t, level):
            """A control named ``level`` takes the place of the schedule."""
            if level is None and rises_at is not None:
                level = np.where(t > rises_at, 1, 0.5)
            return value if level is None else level * value

        def scaled_factor(*where, level=None):
            return leveled(factor(*units.plain(*where)), where[0], level)

        def scaled_source(*arguments, level=None):
            *where, u = arguments
            value = source(*units.plain(*where), u / units.state)
            return leveled(units.state / units.time * value, where[0], level)

        diffusion, size = DIFFUSIONS.get(self.diffusion), abs(units.length) * units.speed

        def scaled_diffusion(*arguments):
            *where, u = arguments
            return size * diffusion(*units.plain(*where), u / units.state)

        return {
            "diffusion": self._as_given(scaled_diffusion)
            if callable(diffusion)
            else diffusion and diffusion * size,
            "speed_factor": self._as_given(scaled_factor) if callable(factor) else factor,
            "source": [self._as_given(scaled_source)] * bool(source) + self._ramps(),
        }

    def _flow(self, flow):
        units = self.units
        if isinstance(flow, pd.Series):
            flow = pd.Series(flow.values, units.epoch + flow.index * units.time)
        return flow * units.state * units.speed

    def _ramps(self):
        if self.ramp is None:
            return []
        *ends, flow = RAMPS[self.ramp]
        return [
            nl.Ramp(*(self.units.origin + self.units.length * x for x in ends), self._flow(flow))
        ]

    def _delay(self):
        return DELAYS[self.delay](self.units.time) if self.delay in DELAYS else self.delay

    def _traffic(self):
        """The second class or lane is slower, looks less far, and averages its velocity."""
        first = self.but(kind="density")
        slower = first.but(
            kind="velocity",
            horizon=0.7 * self.horizon,
            factor="half",
            source=None,
            delay=None,
            ramp=None,
        )
        parts = {name: (first if name == "a" else slower).model() for name in self.names}
        if self.kind == "classes":
            return nl.MultiClass(parts, {"b": 0.5})
        return nl.MultiLane(
            parts, 3 / abs(self.units.length), self._kernel() if self.smooth else None
        )

    def _system(self):
        """The second component runs the other way, avoids the first, and trades mass with it."""
        units, forcing = self.units, self.but(ramp=None)._forcing()
        state, speed = units.state, np.sign(units.length) * units.speed
        v, beta = (
            self._of_state(VELOCITIES[self.velocity], speed),
            BETAS.get(self.beta, lambda u: u),
        )
        factor, (source,) = forcing["speed_factor"], forcing["source"] or [lambda *a, level: 0]
        push = -0.02 * units.speed * abs(units.length) / state

        limit = factor if callable(factor) else lambda *where, level: factor or 1

        def moving(w, level, *where):
            return v(w) * limit(*where, level=level)

        def trade(own, other):
            return (other - own) / units.time

        if self.plane:
            first = (
                lambda t, x, y, w, level=None: (
                    moving(w, level, t, x, y),
                    0.3 * np.sign(units.length) * v(w),
                ),
                lambda t, x, y, a, b, level=None: source(t, x, y, a, level=level) + trade(a, b),
            )
        else:
            first = (
                lambda t, x, w, level=None: moving(w, level, t, x),
                lambda t, x, a, b, level=None: source(t, x, a, level=level) + trade(a, b),
            )
        backward = (lambda w: (-0.6 * v(w), 0)) if self.plane else lambda w: -0.6 * v(w)
        flux, spread = self._of_state(FLUXES[self.flux], state), forcing["diffusion"]
        moves = {"velocity": first[0], "flux": flux}
        if "general flux" in self.terms:
            moves = {
                "general_flux": lambda t, x, a, w, level=None: flux(a) * first[0](t, x, w, level)
            }
        if "general flux" in self.terms and self.plane:
            moves = {
                "general_flux": lambda t, x, y, a, w, level=None: [
                    flux(a) * v for v in first[0](t, x, y, w, level)
                ]
            }
        moves["diffusion"] = spread
        if callable(spread):
            moves["diffusion"] = (
                (lambda t, x, y, a: spread(t, x, y, a))
                if self.plane
                else lambda t, x, a: spread(t, x, a)
            )
        equations = {
            "a": nl.Equation(source=[first[1], *self._ramps()], **moves),
            "b": nl.Equation(
                lambda w, g, P=0: push * g + backward(w + P), None, lambda a, b: trade(b, a)
            ),
        }
        averages = {
            "w": nl.Average(
                self._kernel(), lambda a, b: (state * beta(a / state) + b) / 2, delay=self._delay()
            ),
            "g": nl.Average(K.Bump(0.2 * abs(units.length)), "a", gradient=True),
        }
        length = abs(units.length)
        if "integral" in self.terms:
            averages["P"] = nl.Integral(lambda a: 0.1 * a / length ** (1 + self.plane))
        if "feedback" in self.terms:
            averages["Q"] = nl.Integral(lambda a: a / state / length ** (1 + self.plane))
        if "two points" in self.terms and not self.plane:

            def near(x, y):
                x, y = ((z - units.origin) / units.length for z in (x, y))
                return 2 * np.exp(-20 * np.sin(np.pi * (x - y)) ** 2 - y * (1 - y)) / length

            averages["g"] = nl.Average(K.TwoPoint(near), "a", gradient=True)
        if "nested" in self.terms:
            inner = averages.pop("g")
            averages["s"] = nl.Average(K.Bump(0.15 * length), "a")
            averages["g"] = nl.Average(inner.kernel, lambda s, a: (s + a) / 2, gradient=True)
        return nl.System({name: equations[name] for name in self.names}, averages)

    def _placed(self, shape):
        length, origin = self.units.length, self.units.origin
        return shapely.affinity.affine_transform(shape, [length, 0, 0, abs(length), origin, 0])

    def domain(self):
        units = self.units
        x = sorted([units.origin, units.origin + units.length])
        if self.plane and self.floor:
            return self._placed(FLOORS[self.floor])
        return (x, (0, abs(units.length))) if self.plane else x

    def _crowd(self):
        units, exits = self.units, self._placed(EXITS[self.exit])
        rate = units.state * abs(units.length) * units.speed

        def of_time(function, scale=1):
            return self._as_given(lambda t: scale * function((t - units.epoch) / units.time))

        def smoke(t, x, y):
            t, x = units.plain(t, x, y)
            return 1 - 0.7 * (x < 0.413 + 2 * t)

        terms = {
            "premovement": ("premovement", of_time(lambda t: np.clip(4.3 * t + 0.2, 0, 1))),
            "stairs": ("speed_factor", [(self._placed(shapely.box(0.613, 0, 0.817, 1)), 0.4)]),
            "smoke": ("speed_factor", self._as_given(smoke)),
            "entrance": (
                "entrances",
                nl.Entrance(self._placed(GATE), of_time(lambda t: 0.3 * (t < 0.137), rate)),
            ),
        }
        if "closing" in self.study:
            closing = of_time(lambda t: 0.05 * (t < 0.113), rate)
            exits = [nl.Exit(exits, "near", capacity=closing), self._placed(SIDE_DOOR)]
        return nl.Crowd(
            self._kernel(),
            self._of_state(VELOCITIES[self.velocity], units.speed),
            exits,
            wall_density=units.state if self.smooth else None,
            **dict(term for name, term in terms.items() if name in self.study),
        )

    def model(self):
        if self.kind == "crowd":
            return self._crowd()
        if self.kind == "arz":
            velocity = self._of_state(VELOCITIES[self.velocity], self.units.speed)
            relaxation = 0.2 * self.units.time if self.smooth else None
            return nl.ARZ(self._kernel(), velocity, relaxation=relaxation, source=self._ramps())
        if self.is_system:
            return self._system() if self.kind == "system" else self._traffic()
        state, speed, sign = self.units.state, self.units.speed, np.sign(self.units.length)
        sign = 1 if self.is_reversed else sign
        f, v = FLUXES[self.flux], VELOCITIES[self.velocity]
        if self.kind == "pair":
            scale = sign * speed * state

            def own(a, b):
                return scale * (f(a / state) + f(b / state)) / 2 + 0.7 * speed * (a - b)

            g = self._as_given(own) if self.pair_flux == "own" else self.pair_flux
            return nl.PairInteraction(self._kernel(), self._of_state(f, scale), pair_flux=g)
        velocity = self._of_state(v, sign * speed)
        if self.merged:
            beta = BETAS.get(self.beta, lambda u: u)
            flux = self._of_state(lambda u: f(u) * v(beta(u)), sign * speed * state)
            along = (lambda w: 1, lambda w: -0.6) if self.plane else lambda w: 1
            return nl.NonlocalFlux(None, flux, along, **self._forcing())
        if self.kind == "general":
            return nl.NonlocalFlux(
                self._kernel(),
                self._of_state(f, state),
                (velocity, self._of_state(v, -0.6 * speed)) if self.plane else velocity,
                beta=self.beta and self._of_state(BETAS[self.beta], state),
                delay=self._delay(),
                **self._forcing(),
            )
        return nl.LWR(
            self._kernel(),
            velocity,
            average=self.kind,
            delay=self._delay(),
            reverse=self.is_reversed,
            **self._forcing(),
        )

    def _side(self, name):
        if name in COUNTS:
            return nl.Flow(self._flow(COUNTS[name]))
        side, units = SIDES[name], self.units
        if isinstance(side, pd.Series):
            return pd.Series(side.values * units.state, units.epoch + side.index * units.time)
        if callable(side):
            return self._as_given(lambda t: units.state * side((t - units.epoch) / units.time))
        return side if isinstance(side, str) else side * units.state

    def _fed_back(self, side):
        """Replace data by a function of the integral Q."""
        units = self.units
        state = self._as_given(lambda Q: units.state * (0.5 + 0.4 * np.cos(5 * Q)))
        if isinstance(side, nl.Flow):
            return nl.Flow(lambda Q: 0.3 * units.speed * state(Q))
        return side if isinstance(side, str) else lambda t, Q: state(Q)

    def boundary(self):
        if self.sides is None:
            return "periodic"
        pair = tuple(map(self._side, self.sides))
        if "feedback" in self.terms:
            pair = tuple(map(self._fed_back, pair))
        if self.is_system:  # the second component has the first one's walls, and else its own data
            others = (
                name if name in COUNTS or isinstance(SIDES[name], str) else "some"
                for name in self.sides
            )
            pair = tuple({"a": a, "b": self._side(b)} for a, b in zip(pair, others, strict=True))
        across = pair if self.units.length > 0 else pair[::-1]
        return {"x": across, "y": "wall" if self.has_wall else "periodic"} if self.plane else across

    def initial(self, cells):
        x = (np.arange(cells) + 0.5) / cells
        count = len(self.levels)
        if self.smooth:
            u = np.interp(x, (np.arange(count) + 0.5) / count, self.levels, period=1)
        else:
            u = np.take(self.levels, (x * count).astype(int))
        return np.where(x < 0.5, u[:, None], np.roll(u, cells // 4)[:, None]) if self.plane else u

    def _past(self, *where):
        t, x = self.units.plain(*where)
        return self.units.state * (0.4 + 0.3 * np.sin(2 * np.pi * x + 9 * t))

    def times(self):
        shares = np.array([0, *self.frames, 1])
        return self.units.epoch + self.units.time * self.end * shares

    def solve(self, cells=None, initial=None, times=None, dt=None, **options):
        """``dt`` is in plain units, and the result in the problem's own."""
        units = self.units
        if initial is None:
            initial = units.state * self.initial(cells or self.cells)[:: int(np.sign(units.length))]
            if self.is_system:
                other = self.but(levels=self.levels[::-1]).initial(cells or self.cells)
                initial = {
                    "a": initial,
                    "b": units.state * other[:: int(np.sign(units.length))] / 2,
                }
            if self.kind == "arz":  # below the speed of equilibrium
                speed = 0.7 * units.speed * VELOCITIES[self.velocity](initial / units.state)
                initial = {"density": initial, "speed": speed}
            options["domain"] = self.domain()
            options["start"] = units.epoch
        if self.has_past and self.delay:
            options["past"] = dict.fromkeys("ab", self._past) if self.is_system else self._past
        return nl.solve(
            self.model(),
            initial,
            self.times() if times is None else times,
            dt=dt and dt * units.time,
            **{"scheme": SCHEMES[self.scheme], "boundary": self.boundary()} | options,
        )

    def plain(self, ds):
        """Return the frames of the state in plain units."""
        unit = self.units.state * (np.c_[[1, self.units.speed]] if self.kind == "arz" else 1)
        return ds.u.isel(x=slice(None, None, int(np.sign(self.units.length)))).values / unit


def one_of(*names):
    return st.sampled_from([name for group in names for name in group])


def perhaps(names):
    return st.none() | one_of(names)


LEVELS = st.sampled_from([0.0, 1.0]) | st.integers(1, 99).map(lambda k: k / 100)


@st.composite
def problems(draw):
    if (others := draw(one_of([*[None] * 16, crowds, crowds, second_order_roads]))) is not None:
        return draw(others())
    problem = draw(scalar_problems())
    change = draw(one_of([*[None] * 12, "delay", "system", "both"]))
    if change is not None and problem.kind != "pair":
        problem = draw(widened(problem, change))
    if problem.kind != "pair" and not problem.scheme.startswith("central"):
        problem = problem.but(diffusion=draw(one_of([None] * 12, DIFFUSIONS)))
    is_road = not problem.plane and (problem.kind != "pair" or problem.can_count_pairs)
    return (
        draw(counted(problem)) if is_road and draw(one_of([False, False, False, True])) else problem
    )


@st.composite
def crowds(draw):
    problem = Problem(
        "crowd",
        draw(one_of(["godunov", "muscl", "minmod"])),
        (draw(LEVELS), draw(LEVELS)),
        ("wall", "wall"),
        draw(one_of([0.2, 0.4])),
        plane=True,
    )
    return problem.but(
        smooth=draw(st.booleans()),
        kernel=draw(one_of(ROUND)),
        horizon=draw(one_of([0.125, 0.31])),
        flux="logistic",  # in that it keeps a state between 0 and 1
        velocity=draw(one_of(["greenshields", "triangular", "root"])),
        floor=draw(one_of(FLOORS)),
        exit=draw(one_of(EXITS)),
        study=draw(
            st.frozensets(one_of(["premovement", "stairs", "smoke", "entrance", "closing"]))
        ),
    )


@st.composite
def second_order_roads(draw):
    ends = one_of(SIDES, COUNTS)
    return Problem(
        "arz",
        draw(one_of(["godunov", "muscl", "minmod", "weno", "lax-friedrichs"])),
        (draw(LEVELS), draw(LEVELS)),
        draw(st.none() | st.tuples(ends, ends)),
        draw(one_of([0.2, 0.4])),
        smooth=draw(st.booleans()),
        kernel=draw(one_of(FALLING)),
        horizon=draw(one_of([0.125, 0.31, 0.07])),
        velocity=draw(one_of(["greenshields", "underwood", "triangular"])),
        ramp=draw(perhaps(RAMPS)),
    )


@st.composite
def counted(draw, problem):
    """Count the vehicles at some ends of a road, and perhaps on a ramp."""
    sides = problem.sides or (("outflow", "outflow") if draw(st.booleans()) else None)
    problem = problem.but(
        sides=sides and tuple(draw(perhaps(COUNTS)) or side for side in sides),
        ramp=None if problem.scheme.startswith(("central", "pair")) else draw(perhaps(RAMPS)),
    )
    if problem.kind == "pair":
        return problem
    if problem.flux in ("burgers", "buckley"):  # as a general flux, it has no speed when empty
        problem = problem.but(terms=problem.terms - {"general flux"})
    if problem.kind == "system" and callable(FACTORS.get(problem.factor)):
        problem = problem.but(factor=None)  # a velocity at a counted end may not change in time
    if problem.scheme == "godunov" and not (problem.kernel or problem.is_system or problem.delay):
        problem = problem.but(scheme=draw(one_of(["ctm", "godunov"])))
    return _tamed(problem)


@st.composite
def widened(draw, problem, change):
    """Make a system of a scalar problem, or give it a delay, or both."""
    if change != "delay":
        problem = problem.but(
            kind="system" if problem.kind == "general" else draw(one_of(SYSTEMS[:2]))
        )
    if change != "system":
        problem = problem.but(delay=draw(one_of(DELAYS)), has_past=draw(st.booleans()))
    if problem.kind == "system":
        is_viscous = problem.scheme.endswith("friedrichs")
        problem = problem.but(terms=draw(st.frozensets(one_of(TERMS[is_viscous:]))))
    if problem.plane:  # where Python takes each stage
        problem = problem.but(end=0.1, plane=draw(st.booleans()))
        problem = problem.but(source="decay" if problem.source == "late decay" else problem.source)
    # With a delay, the waves that are as short as the horizon grow fastest.
    problem = problem.but(
        kernel=problem.kernel or "bump", horizon=max(problem.horizon, 0.07 if problem.delay else 0)
    )
    return _tamed(
        problem.but(scheme="muscl" if problem.scheme.startswith("central") else problem.scheme)
    )


def systems():
    scalar = scalar_problems().filter(lambda problem: problem.kind != "pair")
    return st.tuples(scalar, one_of(["system", "both"])).flatmap(lambda both: widened(*both))


@st.composite
def scalar_problems(draw):
    kind = draw(one_of(["density", "density", "velocity", "general", "general", "plane", "pair"]))
    sides = [name for name in SIDES if kind != "pair" or name != "wall"]
    problem = Problem(
        kind="general" if kind == "plane" else kind,
        plane=kind == "plane",
        scheme="",
        levels=tuple(draw(LEVELS) for _ in range(draw(one_of([2, 4, 2, 1])))),
        smooth=draw(st.booleans()),
        sides=draw(st.none() | st.tuples(one_of(sides), one_of(sides))),
        end=draw(one_of([0.2, 0.4, 0.1])),
        frames=tuple(sorted(draw(st.sets(one_of([0.5, 0.25, 0.375, 0.8125]), max_size=2)))),
        kernel=draw(perhaps({"plane": ROUND, "pair": ONE_SIDED}.get(kind, KERNELS))),
        horizon=draw(one_of([0.125, 0.31, 0.07, 1.3, 0.011])),
        floor=draw(perhaps(FLOORS)) if kind == "plane" else None,
    )
    if kind == "pair":
        return problem.but(
            flux=draw(one_of(FLUXES)),
            pair_flux=draw(one_of(PAIR_FLUXES)),
            scheme=draw(one_of(["pair 2", "pair 1", "pair mc"])),
        )
    problem = problem.but(factor=draw(perhaps(FACTORS)), source=draw(perhaps(SOURCES)))
    problem = problem.but(velocity=draw(one_of(VELOCITIES)))
    if problem.kind == "general":
        problem = problem.but(flux=draw(one_of(FLUXES)), beta=draw(perhaps(BETAS)))
    schemes = ["muscl", *FIRST_ORDER, "muscl", "minmod", "van-leer", "superbee"]
    schemes += [] if problem.plane else ["weno"] * 2
    is_plain = not (problem.factor or problem.source) and set(problem.sides or ()) <= {"outflow"}
    if kind == "density" and is_plain:
        schemes += 4 * ["central", "central 1"]
    problem = problem.but(scheme=draw(one_of(schemes)))
    return _tamed(problem)


@st.composite
def local_jumps(draw):
    """Large jumps under a local law, which has the most weak solutions to choose from."""
    levels = draw(one_of([0.9, 1.0, 0.7])), draw(one_of([0.05, 0.0, 0.2]))
    problem = Problem("general", "muscl", levels, None, draw(one_of([0.4, 0.2])))
    return problem.but(flux=draw(one_of(FLUXES)), velocity=draw(one_of(VELOCITIES)))


def _tamed(problem):
    """Replace functions that have no value, or no bounded slope, where the state may go."""
    is_central = problem.scheme.startswith("central")
    if problem.keeps_one or (problem.has_maximum_principle and not is_central):
        return problem
    velocity = {"root": "greenshields", "krystek": "triangular"}.get(problem.velocity)
    if velocity and not (is_central and problem.has_maximum_principle and velocity == "triangular"):
        problem = problem.but(velocity=velocity)
    if problem.velocity == "underwood" and not problem.keeps_zero:
        problem = problem.but(velocity="waving")
    if problem.flux in ("burgers", "cubic", "logistic"):
        problem = problem.but(flux="sine" if problem.flux == "cubic" else "triangle")
    return problem


POWERS = st.integers(-600, 600).map(lambda k: 10 ** (k / 100))


@st.composite
def units(draw):
    length, time = draw(POWERS) * draw(one_of([1, -1])), draw(POWERS)
    shifts = one_of([0, 0, -0.5, 3.7, -100, 100])
    return Units(length, time, draw(POWERS), length * draw(shifts), time * draw(shifts))
