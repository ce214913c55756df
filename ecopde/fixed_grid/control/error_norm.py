"""How large a step's error is, next to what is allowed. This is compiled into `controller.py`.

A species' mean and its departure from that mean are held to `rtol` separately. So a pattern of
amplitude 1e-6 is followed as closely as a grown one, in any units.
"""

import math
import sys

from ...compiler.intrinsics import caller_of, inline, select, shifted
from ...compiler.pointers import floats_at, integers_at, structure_at
from ...compiler.signature import parameters_of
from ..methods.workspace import NEW, NEW_RATE, RATE, STATE
from ..operator import REGISTERS
from ..runtime.moments import moments
from ..runtime.statistics import ESTIMATE_TERMS, Floors, MomentRegisters, Moments
from .shared import Control, SpeciesControl

_EPSILON = sys.float_info.epsilon
#: A departure from the mean that is fainter than this, relative to the mean, is followed loosely.
_FAINTEST = 1e-8
#: A small population that rises or falls fast is held to this many times rtol, cell by cell.
_CELL_SLACK = 5.0
#: A step's error is at most this many times its change, times rtol^(1 - 1/p), over p² for an
#: estimate of order p. For the mean, a small oscillation then gets as many steps as a large one.
#: The rest of the error holds stiff modes, which are damped, so it is given more.
_MEAN_OF_CHANGE, _SPREAD_OF_CHANGE = 2.8, 100.0
#: Damping what should grow does harm over many steps, not in one. So that test steers every step,
#: but fails only one that is over four times too long.
_DEPARTURE_SLACK = 16.0
#: Below this step times the spectral radius every mode is resolved, however small it is.
_RESOLVED = 0.05
#: The mean depth below zero that a density may reach within a step, as a share of rtol.
_DEFICIT_SHARE = 0.01
#: A mean depth below this share of the size is lost in rounding, even if it is all in one cell of
#: ten thousand. One step in so many is clipped in full anyway, to see if the model drives it down.
_FAINT_DEFICIT, _CLIPS_PER_CHECK = 1e-20, 25
#: The noise in any error estimate, in units of rounding: it is a sum of a few dozen operations.
_BASE_ROUNDING = 32.0
#: The range of noise is about this many of its standard deviations.
_RANGE_PER_SPREAD = 4.0
#: The square of anything much smaller underflows.
_LEAST_ERROR = 1e-150
#: Within this share of the run, a species that has never been present may appear unchecked:
#: growth from nothing has the same relative error at any step.
_FROM_NOTHING = 1e-9

_, _, _, _, _OLD_RATE, _NEW_RATE, _OLD_STATE = range(len(MomentRegisters._fields))
species_at, moments_at = structure_at(SpeciesControl), structure_at(Moments)
_floors_at, _call_moments = structure_at(Floors), caller_of(moments)
_MEMORY, _FIELD_SIZE = (1 + list(parameters_of(moments)).index(name) for name in ("memory", "size"))


@inline
def measure(control: Control) -> None:
    """Take the moments of NEW and of the error estimate."""
    rtol, highest = control.rtol, 0.0
    for index in range(control.species_count):
        highest = max(highest, species_at(control.species, index).peak)
    for index in range(control.species_count):
        species, floors = species_at(control.species, index), _floors_at(control.floors, index)
        extinct = control.extinct * species.peak
        least = max(_EPSILON * highest if species.is_fed else rtol * extinct, _LEAST_ERROR)
        species.least = least = control.atol if control.atol else least
        noise = _EPSILON * (_BASE_ROUNDING + control.rounding)
        floors.allowed = _CELL_SLACK * rtol
        floors.rising = (least + noise * species.peak) / floors.allowed
        floors.of_neighbour = noise / floors.allowed if species.is_sharp and species.moves else 0.0
        if species.is_sharp:
            floors.rising = min(floors.rising, max(species.depth, max(extinct, _LEAST_ERROR)))
        floors.falling = floors.rising if species.recovers else math.inf

    registers, places = integers_at(control.registers), integers_at(control.register_offsets)
    offsets, weights = integers_at(control.moment_offsets), floats_at(control.moment_weights)
    estimate = floats_at(control.estimate)
    for term in range(ESTIMATE_TERMS):
        offsets[term], weights[term] = places[registers[NEW]], 0.0
    weights[0], term = estimate[NEW], 1
    for role in range(REGISTERS):
        if role != NEW and estimate[role] != 0.0:
            offsets[term], weights[term] = places[registers[role]], estimate[role]
            term += 1
    offsets[_OLD_RATE], offsets[_NEW_RATE] = places[registers[RATE]], places[registers[NEW_RATE]]
    offsets[_OLD_STATE] = places[registers[STATE]]
    call = integers_at(control.moments_call)
    _call_moments(call[0], shifted(call, 1))


@inline
def judge(control: Control) -> bool:
    """Set each species' `ratio`, and the worst `departure`. Say if a good step dips below zero.

    The departure is the error beside the step's own change, lest long steps damp what should grow.
    """
    rtol, power = control.rtol, float(control.estimate_power)
    noise = _FAINTEST * rtol + _EPSILON * (_BASE_ROUNDING + control.rounding)
    may_damp = control.amplifies != 0 and control.step * control.radius >= _RESOLVED
    of_change = control.departure_share * rtol ** (1 - 1 / power) / (power * power)
    control.departure, is_good, dips = 0.0, True, False
    for index in range(control.species_count):
        species, step = species_at(control.species, index), moments_at(control.moments, index)
        floor, faint = species.least + noise * step.size, control.least_spread * step.size
        mean = abs(step.error_mean) / (floor + control.mean_share * rtol * step.size)
        spread = step.error_spread / (floor + rtol * max(step.spread, faint))
        # A front is a small part of a large domain, and a mean would dilute its error.
        extent = max(step.range, _RANGE_PER_SPREAD * faint)
        front = step.error_range / (_RANGE_PER_SPREAD * floor + rtol * extent)
        # Founders and survivors beside a large population keep their relative error.
        cell = step.cell_error / (_CELL_SLACK * rtol) if species.is_density else 0.0
        ratio, departure = max(max(mean, spread), max(front, cell)), 0.0
        if may_damp:
            allowed = of_change * step.change
            departure = abs(step.error_mean) / (floor + _MEAN_OF_CHANGE * allowed)
            if not control.least_spread:
                uneven = step.error_spread / (_SPREAD_OF_CHANGE * (floor + allowed))
                departure = max(departure, uneven)
        if not mean + spread + front + cell + step.size < math.inf:
            ratio = math.inf
        elif species.peak == 0.0 and control.step <= _FROM_NOTHING * control.span:
            ratio = 0.0
        else:
            ratio = max(ratio, departure / _DEPARTURE_SLACK)
            control.departure = max(control.departure, departure)
        species.ratio = ratio
        is_good &= ratio <= 1.0
        dips |= species.is_density != 0 and step.deficit > 0.0
    return is_good and dips


@inline
def clip_if_faint(control: Control) -> bool:
    """Empty the cells of NEW that dip, if none does by enough to change any mass or rate.

    That is the rule in the far tail of a front, and saves `Positivity` an evaluation.
    """
    if control.steps % _CLIPS_PER_CHECK == 0:
        return False
    for index in range(control.species_count):
        species, step = species_at(control.species, index), moments_at(control.moments, index)
        if species.is_density != 0 and step.deficit > _FAINT_DEFICIT * step.size:
            return False
    call = integers_at(control.moments_call)
    offset = integers_at(control.register_offsets)[integers_at(control.registers)[NEW]]
    for index in range(control.species_count):
        if species_at(control.species, index).is_density:
            field = shifted(floats_at(call[_MEMORY]), offset + index * call[_FIELD_SIZE])
            for cell in range(call[_FIELD_SIZE]):
                field[cell] = select(field[cell] < 0.0, 0.0, field[cell])
    return True


@inline
def worst_ratio(control: Control) -> float:
    """In a step that is to be clipped, how far a density has dipped counts too."""
    worst = 0.0
    for index in range(control.species_count):
        species, step = species_at(control.species, index), moments_at(control.moments, index)
        if control.is_clipped != 0 and species.is_density != 0:
            clippable = species.least + _DEFICIT_SHARE * control.rtol * step.size
            species.ratio = max(species.ratio, step.deficit / clippable)
        worst = max(worst, species.ratio)
    return worst
