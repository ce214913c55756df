"""What the compiled step controller and the Python around it both read and write.

The controller takes steps until it needs something that only Python can do. It then returns a
request, and is called again at the phase that follows.
"""

import ctypes
from typing import Final

from ...compiler.structure import Address, laid_out

# Phases: choose a method and a step; take it by the bands; shorten a proposed step to land well;
# measure the error of NEW; accept or reject it; make it the state, unchecked.
CHOOSE, TAKE, LAND, JUDGE, SETTLE, ACCEPT = range(6)

# Requests: none, since a step has been accepted; ask the method; build the rung's table; run it;
# let the method attempt the step; look at negative densities; look for a stiffer mode; give up.
PAUSE, PROPOSE, BUILD, RUN, ATTEMPT, CLIP, UNSTABLE, STALL = range(8)

#: A size that no units explain, and whose square still fits a float.
HUGE: Final = 1e100
#: A run is given up after so many steps in a row at a pace that would need so many more.
PATIENCE, HOPELESS = 20_000, 1e10
#: Cells are followed down to this share of the lowest density to which any has fallen.
HEADROOM: Final = 1e-3


@laid_out
class SpeciesControl(ctypes.Structure):
    #: Whether it must stay above zero; whether others feed it, so that it inherits their rounding.
    is_density: bool
    is_fed: bool
    #: Whether it may multiply from next to nothing, and be followed below its rounding for that.
    recovers: bool
    is_sharp: bool
    #: Whether anything passes between its cells.
    moves: bool
    #: The largest size that it has had, and how far down its cells are followed.
    peak: float
    depth: float
    #: Its mean now and a step ago, and the last change in that.
    mean: float
    mean_before: float
    direction: float
    #: Of the latest attempt: the error that was allowed in any case, and error over allowance.
    least: float
    ratio: float


@laid_out
class BandControl(ctypes.Structure):
    """A `StepBand` of the method's strategy, and its `Ladder`."""

    up_to: float
    longest: float
    rungs: Address
    estimate: Address
    estimate_power: int
    rounding_power: float


@laid_out
class Control(ctypes.Structure):
    # The run so far. `h` is the step that accuracy allows, and `age` counts the steps since
    # the stiffness was measured, which is done again at `oldest`.
    t: float
    span: float
    h: float
    last_ratio: float
    steps: int
    rejections: int
    age: int
    oldest: int
    slow_steps: int
    #: By compiled code, since Python last took them over.
    evaluations: int

    # Steps land on `target`. They pause at a time or a count, or if a mean has turned.
    target: float
    pause_time: float
    pause_steps: int
    pause_evaluations: int
    watches_turns: bool
    has_turned: bool

    # The tolerance. `mean_share` of it holds for the means, and an `atol` of 0 is none.
    rtol: float
    atol: float
    mean_share: float
    least_spread: float
    extinct: float
    amplifies: bool
    species: Address
    species_count: int

    # The `Stiffness`, and the method's `Strategy`.
    radius: float
    jitter: float
    ask_above: float
    bands: Address

    # The attempt under way. `estimate` has a weight for each role.
    step: float
    t_new: float
    band: int
    rung: int
    estimate: Address
    estimate_power: int
    departure_share: float
    rounding: float
    departure: float
    is_clipped: bool
    is_retry: bool

    # The register of each role, and where each register lies.
    registers: Address
    register_offsets: Address

    # The driver's stored call, or 0 if stages need Python; and the tables that it reads.
    run_call: Address
    tasks_per_stage: int
    stage_registers: Address
    stage_weights: Address

    # The stored call and the arrays of `Statistics`.
    moments_call: Address
    moment_offsets: Address
    moment_weights: Address
    floors: Address
    moments: Address
