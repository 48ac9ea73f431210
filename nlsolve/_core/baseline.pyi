import enum
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, Range

class Limiter(enum.IntEnum):
    FLAT = 0
    THETA_MINMOD = 1
    VAN_LEER = 2
    SUPERBEE = 3

class FluxRule(enum.IntEnum):
    UPWIND = 0
    GODUNOV = 1
    LAX_FRIEDRICHS = 2
    CELL_LAX_FRIEDRICHS = 3
    FORMULA = 4

class Op(enum.IntEnum):
    INPUT = 0
    CONSTANT = 1
    COPY = 2
    ADD = 3
    SUBTRACT = 4
    MULTIPLY = 5
    DIVIDE = 6
    POWER = 7
    FRACTIONAL_POWER = 8
    REMAINDER = 9
    FLOOR_DIVIDE = 10
    MINIMUM = 11
    MAXIMUM = 12
    PYTHON_MIN = 13
    PYTHON_MAX = 14
    LESS = 15
    LESS_EQUAL = 16
    EQUAL = 17
    SELECT = 18
    INTERP = 19
    SPLINE = 20
    NEGATIVE = 21
    ABSOLUTE = 22
    SQUARE = 23
    SQRT = 24
    EXP = 25
    EXPM1 = 26
    LOG = 27
    LOG1P = 28
    SIN = 29
    COS = 30
    TAN = 31
    ARCSIN = 32
    ARCCOS = 33
    ARCTAN = 34
    ARCTAN2 = 35
    SINH = 36
    COSH = 37
    TANH = 38
    ERF = 39
    FLOOR = 40
    RINT = 41
    SIGN = 42
    RESCALE = 43
    RESCALE_QUOTIENT = 44
    PARAMETER = 45

class Block(enum.IntEnum):
    FLUX_BLOCK = 760
    LONGEST_BLOCK = 950

class Function: ...

class Polynomial(Function):
    def __init__(self, coefficients: Sequence[float], floor: float) -> None: ...

class CalledFunction(Function):
    def __init__(self, call: Callable[[Array, Array], None]) -> None: ...

class Interpreter(Function):
    def __init__(
        self,
        prelude: np.ndarray,
        uniform: np.ndarray,
        body: np.ndarray,
        data: Array,
        inputs: int,
        slots: int,
        span: Range = ...,
        slack: float = ...,
    ) -> None: ...
    def evaluate(self, t: float, arrays: list[Array], out: Array) -> None: ...

class Enclosure:
    def __init__(self, code: np.ndarray, data: Array, resolution: float = ...) -> None: ...
    def over(self, boxes: Array, moving: int) -> Array: ...
    def find_switches(self, boxes: Array, start: float, stop: float, most: int) -> Array: ...

class Field:
    def __init__(self, values: Array, varies: bool, reads: Sequence[int] = ...) -> None: ...

class TracedField(Field):
    def __init__(
        self,
        program: Interpreter,
        columns: Array,
        reads: tuple[int, ...],
        tile: int,
        support: tuple[int, int],
        is_timed: bool,
    ) -> None: ...

class SwitchingField(Field):
    def __init__(self, plain: TracedField, exact: TracedField, distance: TracedField) -> None: ...

class CalledField(Field):
    def __init__(self, call: Callable[..., Array], reads: tuple[int, ...], size: int) -> None: ...

class Average:
    first: int
    size: int

class DirectAverage(Average):
    def __init__(self, first: int, weights: Array) -> None: ...

class MomentAverage(Average):
    def __init__(
        self, first: int, weights: Array, most: int, lead: int, blocks: tuple[object, ...]
    ) -> None: ...

class HalvedAverage(Average):
    def __init__(
        self, first: int, size: int, most: int, lead: int, smoothing: Array, coarse: Average
    ) -> None: ...

def suits_strips(cells: int, ghosts: int) -> bool: ...
def combine_rows(x: Array, matrix: Array, step: int, out: Array) -> None: ...

class RowAverage:
    halved: HalvedAverage | None
    begun: int
    def __init__(self, average: Average, count: int) -> None: ...
    def begin(self, x: Array, out: Array) -> None: ...
    def complete(self, x: Array, out: Array) -> None: ...
    def transpose_into(self, x: Array, out: Array, at: int, adds: bool) -> None: ...

class CalledAverage(Average):
    def __init__(self, first: int, size: int, call: Callable[[Array, Array], None]) -> None: ...

class MatrixAverage(Average):
    def __init__(self, rows: Array, columns: Array | None) -> None: ...

class RunningAverage(Average):
    def __init__(
        self,
        first: int,
        size: int,
        *,
        skip: int,
        tables: Array,
        enters: Sequence[float],
        leaves: Sequence[float],
        loss: float,
        extras: tuple[float, float],
        loose_at: np.ndarray,
        loose: Array,
        longest: int,
    ) -> None: ...

class Slopes:
    reach: int
    inflections: Array
    everywhere: bool
    sonic: Array
    fans: Array
    def __init__(self, limiter: Limiter, theta: float, reach: int) -> None: ...
    def mend_ends(
        self, u: Array, layout: tuple[int, int, int, int], start: int, stop: int, slope: Array
    ) -> None: ...
    def find(self, u: Array, stride: int, out: Array) -> None: ...

class NumericalFlux:
    clamps: bool
    alpha: float
    extrema: Array
    def __init__(
        self,
        rule: FluxRule,
        flux: Function | None,
        velocity: Function | None,
        positive: float,
        negative: float,
        formula: Interpreter | None = None,
    ) -> None: ...

class GeneralFlux:
    def __init__(
        self,
        fields: list[Field | None],
        speed: Field,
        powers: list[Field | None],
        is_signed: bool,
        shares: Array,
        components: list[int],
        averages: list[int],
    ) -> None: ...

class Operator:
    has_strips: bool
    behind: int
    ahead: int
    tile: int

class History:
    reach: float
    last_frame: float
    holds: bool
    count: int
    depth: int
    def __init__(self, nodes: int, reach: float, depth: int = ...) -> None: ...
    @property
    def capacity(self) -> int: ...
    def load(self, times: Array, rows: Array, capacity: int) -> None: ...
    def entries(self) -> tuple[Array, Array, Array]: ...
    def look_at(self, t: float) -> None: ...
    def begin_entry(self, t: float) -> None: ...
    def pass_through(self, present: Array, out: Array) -> None: ...

class Lag(History): ...

class Memory(History):
    def __init__(
        self, nodes: int, low: float, reach: float, masses: Array, ramps: Array
    ) -> None: ...

class FadingMemory(History):
    scale: float
    def __init__(self, nodes: int, scale: float) -> None: ...

class Integrand:
    def __init__(self, component: int, field: Field | None, slopes: Slopes | None) -> None: ...

class LawIntegrand(Integrand):
    def __init__(
        self, beta: Function | None, slopes: Slopes | None, reader: NumericalFlux
    ) -> None: ...

class Convolution:
    def __init__(
        self, integrand: Integrand, average: Average, slope_average: Average | None, skips: bool
    ) -> None: ...

class CellValues:
    def __init__(self, values: Array, is_ring: bool) -> None: ...

class AverageTerm:
    cell_values: CellValues | None
    def __init__(
        self, convolution: Convolution, history: History | None, is_local: bool
    ) -> None: ...

class WholeLaw: ...

class UniformLaw(WholeLaw):
    def __init__(
        self, numerical_flux: NumericalFlux, shares: dict[int, float], block: int
    ) -> None: ...

class VaryingLaw(WholeLaw):
    def __init__(self, flux: Function | None, variable: int, count: int, block: int) -> None: ...

class MixtureLaw(VaryingLaw):
    def __init__(
        self,
        numerical_flux: NumericalFlux,
        flux: Function | None,
        mixed: list[int],
        averages: list[int],
        integrands: list[Field],
        span: tuple[float, float],
        count: int,
        block: int,
    ) -> None: ...

class Balance:
    def __init__(
        self,
        *,
        numerical_flux: NumericalFlux,
        slopes: Slopes,
        velocity: Field | None,
        factor: Field | None,
        walls: tuple[bool, bool],
        reads: int = ...,
        source: Field | None = ...,
        average: AverageTerm | None = ...,
        line: tuple[float, float, float] = ...,
        forward: bool = ...,
        whole_law: WholeLaw | None = ...,
        general: GeneralFlux | None = ...,
        is_odd: bool = ...,
        carrier: int = ...,
    ) -> None: ...

class FluxOperator(Operator):
    def __init__(
        self,
        *tiling: Any,
        balances: Sequence[Balance],
        averages: Sequence[AverageTerm | WenoAverageTerm],
        whole_tiles: bool,
        ghosts: tuple[int, int],
        general: GeneralFlux | None = ...,
    ) -> None: ...
    def observe(self, row: int, t: float, averages: Array, fluxes: Array) -> None: ...

class CentralOperator(Operator):
    passed: Array
    def __init__(
        self,
        cells: int,
        dx: float,
        tile: int,
        cost: float,
        *,
        velocity: Function,
        average: Average,
        slope_average: Average | None,
        rate_average: Average | None,
        slopes: Slopes,
        least_ghosts: tuple[int, int],
    ) -> None: ...

class PairFlux: ...

class TracedPairs(PairFlux):
    def __init__(self, program: Interpreter, weights: Array) -> None: ...

class CalledPairs(PairFlux):
    def __init__(self, call: Callable[[Array, Array, Array], None], weights: Array) -> None: ...

class GodunovPairs(PairFlux):
    def __init__(self, flux: Function | None, weights: Array, extrema: Array) -> None: ...

class SplitPairs(PairFlux):
    def __init__(
        self,
        flux: Function | None,
        weights: Array,
        *,
        backward: Average | None,
        forward: Average | None,
        pieces: Array,
        alpha: float,
        sign: float,
        transonic: bool,
    ) -> None: ...

class PairOperator(Operator):
    def __init__(
        self,
        cells: int,
        dx: float,
        tile: int,
        cost: float,
        *,
        pairs: PairFlux,
        local: float,
        limiter: Limiter,
        theta: float,
    ) -> None: ...

class End:
    reflects: bool
    times: Array
    values: Array
    def __init__(self, is_ring: bool = ...) -> None: ...

class Space:
    seen: Array
    rows: Any
    is_traffic: bool
    def watch(self) -> None: ...
    def surveyed(self, row: int) -> Array: ...

class Load:
    def __init__(self, shares: dict[int, float]) -> None: ...

class Entrance:
    flows: Any
    feedback: Array
    meters: Array
    meter_feedback: Array
    carried: int
    fresh: float
    @property
    def queue(self) -> Any: ...

class DemandSupplyEnd(Entrance):
    instants: Any
    def __init__(
        self,
        component: int,
        shares: dict[int, float],
        is_high: bool,
        flux: Function,
        heading: float,
        critical: float,
    ) -> None: ...

class PairedEnd(DemandSupplyEnd):
    def __init__(
        self,
        is_high: bool,
        flux: Function,
        heading: float,
        critical: float,
        pairs: PairFlux,
        weights: Array,
    ) -> None: ...

class Ramp(Entrance):
    def __init__(
        self, component: int, shares: dict[int, float], first: int, weights: Array, jam: float
    ) -> None: ...

class FreeExit(Entrance):
    def __init__(
        self, component: int, shares: dict[int, float], is_high: bool, critical: float
    ) -> None: ...

class DiffusionLayout:
    def __init__(
        self,
        shape: Sequence[int],
        spacing: list[float],
        pitch: int,
        starts: np.ndarray,
        ghosts: np.ndarray,
        twins: np.ndarray,
        rooms: np.ndarray,
    ) -> None: ...

class Diffuser:
    barriers: Array
    conductances: Array
    u: Array
    values: Array
    span: dict[str, float]
    def __init__(
        self,
        grid: DiffusionLayout,
        component: int,
        field: Field,
        ends: list[End],
        openings: Array,
        *,
        is_nonlinear: bool,
        is_read: bool,
        varies: bool,
    ) -> None: ...

class Diffusion:
    def __init__(
        self,
        grid: DiffusionLayout,
        diffusers: list[Diffuser],
        components: int,
        others: list[int],
        averages: list[Array],
    ) -> None: ...
    def look_at(self, operator: Operator, row: int, t: float) -> None: ...

class Feedback:
    def __init__(self, name: str, law: Field, value: Array, least: float) -> None: ...

class Integrals:
    def __init__(
        self, integrands: list[Field], weights: Array, pitch: int, count: int, laws: list[Feedback]
    ) -> None: ...

class Grid(Space):
    integrals: Integrals | None
    def diffuse_by(self, diffusion: Diffusion) -> None: ...
    def bind(self, operator: Operator) -> None: ...
    def fill_ghosts_at(self, row: int, t: float) -> None: ...

class Face(enum.IntEnum):
    WALL = 0
    OPEN = 1
    DOOR = 2

class PlaneFlow:
    def __init__(
        self,
        speeds: Array,
        times: Array,
        substeps: np.ndarray,
        ends: Array,
        stops: Array,
        rings: list[bool],
        faces: np.ndarray | None = None,
        is_outside: np.ndarray | None = None,
    ) -> None: ...
    def paths(self, starts: Array) -> Array: ...

class LineFlow:
    def __init__(
        self,
        speeds: Array,
        times: Array,
        substeps: Array,
        first: float,
        dx: float,
        ends: Array,
        stops: Array,
        is_ring: bool,
    ) -> None: ...
    def paths(self, starts: Array, first_frames: Array) -> Array: ...
    def arrivals(self, departures: Array, origin: float, way: float) -> Array: ...

class Frames:
    count: int
    def __init__(self, times: Array, look: Any, **rows: Array) -> None: ...

class Gauge:
    dt: float
    def __init__(
        self, operator: FluxOperator, beta: Function | None, velocity: Function | None
    ) -> None: ...

def step_sequence(
    start: float, t: float, stops: Array, resumes: Array, dts: Array, equal: bool, most: int
) -> tuple[Array, Array]: ...

class Line(Grid):
    gauge: Gauge | None
    def __init__(
        self,
        operators: list[Operator],
        rows: int,
        state: Array,
        ends: list[End],
        entrances: list[Entrance],
    ) -> None: ...
    def survey_by(self, loads: list[Load | None], criticals: Array) -> None: ...
    def observe_counts(self, operator: Operator, row: int, dt: float, fluxes: Array) -> None: ...

class TimeIntegrator:
    current: int
    totals: ArrayLike
    allowed: ArrayLike
    last_written: int
    is_finite: bool
    def __init__(self, space: Space, table: Array, rows: int, histories: list[History]) -> None: ...
    def advance(self, times: Array, sizes: Array, frames: Frames | None) -> int: ...

def rescale_or_fill(values: Array, scale: Array, fill: float) -> None: ...

class PlaneTerm:
    def __init__(
        self,
        values: Array,
        corners: bool,
        margin: int,
        derivative: int | None,
        dx: float,
        centred: bool = False,
        potential: Array | None = None,
    ) -> None: ...
    def confine_to(self, low: float, high: float) -> None: ...
    def at_faces(self, axis: int, rows: int, count: int) -> Array: ...
    def in_cells(self, axis: int, rows: int, count: int) -> Array: ...

class SpectralFilter:
    spectra: Array
    lines: int
    def __init__(self, weights: Array, signs: list[int], phases: Array, rows: int) -> None: ...
    def filter(self, start: int, stop: int) -> None: ...

def find_shadows(
    walls: Array,
    starts: Array,
    near: Array,
    cells: Array,
    eyes: Array,
    is_floor: Array,
    counts: Array,
    x: int,
    y: int,
) -> Array: ...
def subtract_runs(runs: Array, weights: Array, x: Array, values: Array) -> None: ...
def differentiate(x: Array, weights: Array, stride: int, out: Array) -> None: ...

class Eikonal:
    def __init__(self, cells: Array, neighbours: Array, dx: float, dy: float) -> None: ...
    def solution(self, cost: Array, seeds: Array) -> Array: ...

class CrowdLayout:
    size: int
    room: int
    limit: float
    def __init__(self, shape: Sequence[int], spacing: list[float], rings: list[bool]) -> None: ...

class Group:
    headings: Array
    fluxes: Array
    share: Array
    speed: Array
    waiting: Array
    def __init__(
        self,
        layout: CrowdLayout,
        velocity: Function,
        landmarks: tuple[float, float, float, float],
        eikonal: Eikonal,
        apertures: Array,
        ways: Array,
        allowance: Array,
        room: Array,
        avoidance: Array,
        reconstructs: bool,
    ) -> None: ...

class Doors:
    leaving: Array
    def __init__(
        self, group: Group, cells: Array, numbers: Array, reach: Array, free: Array, widths: Array
    ) -> None: ...

class Gate:
    flows: Array
    queue: float
    def __init__(self, number: int, cells: Array, reach: Array, queue: float) -> None: ...

class Necks:
    def __init__(
        self, starts: Array, faces: Array, axes: Array, lengths: Array, widths: Array
    ) -> None: ...

class CrowdSpace(Space):
    prepare: Callable[[int, float], None] | None
    limits: Array
    survival: Array
    survived: Array
    padded: Array
    factor: Array
    gradients: Array
    def __init__(
        self,
        layout: CrowdLayout,
        groups: list[Group],
        doors: list[Doors],
        gates: list[Gate],
        necks: Necks,
        ends: list[End],
        slopes: Slopes,
        scales: Array,
        opposed: Array,
        spread: float,
        exits: int,
    ) -> None: ...
    def look_at(self, row: int, t: float) -> None: ...

class Sweep(Balance):
    def __init__(self, *, apertures: Array, band: int, is_ring: bool, **terms: Any) -> None: ...

class PlaneOperator(Operator):
    def __init__(
        self,
        shape: tuple[int, ...],
        spacing: list[float],
        tile: int,
        *,
        sweeps: list[Sweep],
        averages: list[PlaneTerm | None],
        ghosts: int,
        splits: bool,
        floor: Array,
        generals: Sequence[GeneralFlux | None],
    ) -> None: ...
    def observe(self, row: int, t: float, fluxes: Array) -> None: ...

class Plane(Grid):
    prepare: Callable[[int, float], None] | None
    def __init__(
        self,
        operators: list[PlaneOperator],
        state: Array,
        ends: list[End],
        *walled_and_nearest: Array,
    ) -> None: ...
    def padded(self, row: int) -> Array: ...

FOLDED_OUTPUTS: int

def correlate_plane(
    x: Array, folds: Array, width: int, places: Array, weights: Array, out: Array, adds: bool
) -> None: ...

class Outside(enum.IntEnum):
    GHOSTS = 0
    UNIFORM = 1
    REFLECTED = 2

class BoundLimiter:
    def __init__(self, cells: int, is_ring: bool, open_ends: list[bool]) -> None: ...

class WenoIntegrand:
    def __init__(self, component: int, fields: list[Field]) -> None: ...

class WenoAverageTerm:
    cell_values: CellValues | None
    def __init__(
        self,
        *,
        integrand: WenoIntegrand,
        average: Average,
        plain: Average | None,
        history: History | None,
        is_local: bool,
        domain: tuple[float, ...],
        to_nodes: Array,
    ) -> None: ...

class WenoShared:
    def __init__(
        self,
        bound_limiter: BoundLimiter,
        stages: int,
        barriers: Sequence[float],
        given: list[bool],
        epsilon: float,
        may_close: bool,
    ) -> None: ...
    def set_barriers(self, barriers: Sequence[float]) -> None: ...

class WenoBalance(Balance):
    def __init__(
        self,
        *,
        shared: WenoShared,
        sources: list[Field],
        domain: tuple[float, ...],
        ends: list[Outside],
        always: bool,
        **terms: Any,
    ) -> None: ...

class WenoOperator(FluxOperator):
    def __init__(self, *tiling: Any, shares: Array, **parts: Any) -> None: ...
    def observe_nodes(self, row: int, t: float, nodes: Array) -> None: ...

ROAD: np.dtype[np.void]

class JunctionRule(enum.IntEnum):
    FIFO = 0
    MAX_FLUX = 1
    FIXED_SHARES = 2

class Junctions:
    def __init__(
        self,
        roads: Array,
        firsts: Array,
        members: Array,
        targets: Array,
        shares: Array,
        reach: int,
        rule: JunctionRule,
    ) -> None: ...

class Schedule:
    table: Array
    def __init__(self, settings: Array, places: Array, columns: Array) -> None: ...

class Triangle(Function):
    def __init__(self, v: float, jam: float, w: float, is_speed: bool) -> None: ...

class FreeEnd(End):
    counted: DemandSupplyEnd | None
    def __init__(self, is_wall: bool, drains: bool, counted: DemandSupplyEnd | None) -> None: ...

class RoadTerm:
    def __init__(self, road: int, field: Field, is_source: bool) -> None: ...

class RoadLaw:
    def __init__(
        self,
        speed: Function,
        flux: Function,
        stop: int,
        critical: float,
        capacity: float,
        extrema: Array,
    ) -> None: ...

class RoadEnds(Space):
    queues: ArrayLike

class NetworkSpace(RoadEnds):
    def __init__(
        self,
        junctions: Junctions,
        ends: list[End],
        dx: float,
        short_roads: Array,
        laws: list[RoadLaw],
        terms: list[RoadTerm],
        schedule: Schedule,
        state: Array,
        stop: int,
        tile: int,
    ) -> None: ...
    def observe(self, row: int, t: float, dt: float, out: Array) -> None: ...

class LookAheadNetwork(NetworkSpace):
    def __init__(self, average: Average, tails: Array, hidden: Array, *arguments: Any) -> None: ...

class TransmissionNetwork(NetworkSpace): ...
