"""The step controller, which is the same for every model. `native` compiles this file.

It holds any method to the tolerance by PI control. `shared.py` says how Python talks to it.
"""

from ecopde.compiler.intrinsics import caller_of, from_bits, inline, magnitude_bits, shifted
from ecopde.compiler.pointers import floats_at, integers_at, structure_at
from ecopde.compiler.signature import parameters_of
from ecopde.fixed_grid.control import shared
from ecopde.fixed_grid.control.error_norm import (
    clip_if_faint,
    judge,
    measure,
    moments_at,
    species_at,
    worst_ratio,
)
from ecopde.fixed_grid.control.shared import BandControl, Control
from ecopde.fixed_grid.methods.ladder import Rung
from ecopde.fixed_grid.methods.workspace import NEW, NEW_RATE, RATE, STATE, A, B
from ecopde.fixed_grid.operator import REGISTERS
from ecopde.fixed_grid.runtime import abi
from ecopde.fixed_grid.runtime.driver import run_tasks

#: Aim a little below the allowance, since a rejection wastes a whole step.
_SAFETY = 0.92
#: The PI controller's exponents on this error and the last, near Gustafsson's 0.7 and 0.4.
_GAIN_NOW, _GAIN_BEFORE = 0.8, 0.3
#: The error model holds only near the step just tried, so one change is bounded.
_MOST_GROWTH, _MOST_SHRINKING = 4.0, 0.1
#: Floors on the error over its allowance, lest an exact step throw the controller.
_LEAST_RATIO, _LEAST_REMEMBERED = 1e-10, 0.01
#: An error this far above the allowance hints at instability, not just inaccuracy.
_UNSTABLE = 4.0
#: A step of a few floats or, near t = 0, of this share of the run is a stall.
_LEAST_ULPS, _LEAST_OF_SPAN = 4, 1e-30
#: A step keeps its first eight bits, so that a change in the last digit of an input changes none.
_LEADING_BITS = -(2 ** (53 - 8))
#: What a phase returns when it needs nothing of Python.
_GO_ON = -1

_control_at, _band_at = structure_at(Control), structure_at(BandControl)
_rung_at = structure_at(Rung)
_call_run_tasks = caller_of(run_tasks)
_LAST_TASK = 1 + list(parameters_of(run_tasks)).index("last_task")


@inline
def _land(control: Control, proposed: float) -> None:
    """Rather two even steps to the target than a long one and a sliver."""
    step = from_bits(magnitude_bits(proposed) & _LEADING_BITS)
    remaining = control.target - control.t
    control.step = remaining if remaining <= step else min(step, remaining / 2)
    control.t_new = control.target if remaining <= step else control.t + control.step


@inline
def _take(control: Control) -> int:
    """Attempt a step by the cheapest table that is stable."""
    index = 0
    while control.h > _band_at(control.bands, index).up_to:
        index += 1
    _land(control, min(control.h, _band_at(control.bands, index).longest))
    h = control.step
    for cheaper in range(index - 1, -1, -1):
        band = _band_at(control.bands, cheaper)
        if h <= min(band.up_to, band.longest):
            index = cheaper
    band, control.band, control.rung = _band_at(control.bands, index), index, 0
    while h * control.radius > _rung_at(band.rungs, control.rung).reach:
        control.rung += 1
    rung = _rung_at(band.rungs, control.rung)
    if not rung.rows:
        return shared.BUILD

    control.estimate_power, control.departure_share = band.estimate_power, 1.0
    control.rounding = rung.rounding_gain * (h * control.jitter) ** band.rounding_power
    for role in range(REGISTERS):
        scale = h if (role == RATE) | (role == NEW_RATE) else 1.0
        floats_at(control.estimate)[role] = scale * floats_at(band.estimate)[role]
    if not control.run_call:
        return shared.RUN

    registers, offsets = integers_at(control.registers), integers_at(control.register_offsets)
    for at in range(rung.rows * abi.REGISTER_ROW):
        integers_at(control.stage_registers)[at] = offsets[registers[integers_at(rung.roles)[at]]]
    weights = floats_at(control.stage_weights)
    for at in range(rung.rows * abi.WEIGHT_ROW):
        weight = floats_at(rung.fixed)[at] + h * floats_at(rung.per_step)[at]
        is_time = at % abi.WEIGHT_ROW == abi.TIME
        weights[at] = min(control.t + weight, control.target) if is_time else weight
    call = integers_at(control.run_call)
    call[_LAST_TASK] = rung.rows * control.tasks_per_stage
    _call_run_tasks(call[0], shifted(call, 1))
    control.evaluations += rung.evaluations
    return _GO_ON


@inline
def _settle(control: Control) -> int:
    """Choose the next step's length. `is_retry` then says whether this one has failed."""
    h, power = control.step, 1.0 / control.estimate_power
    ratio = max(worst_ratio(control), _LEAST_RATIO)
    if ratio > 1.0:
        control.rejections += 1
        control.h, control.is_retry = h * max(_SAFETY * ratio**-power, _MOST_SHRINKING), True
        nearest = from_bits(magnitude_bits(control.t) + _LEAST_ULPS) - abs(control.t)
        if control.h < nearest + _LEAST_OF_SPAN * control.span:
            return shared.STALL
        return shared.UNSTABLE if control.age != 0 and ratio > _UNSTABLE else _GO_ON
    ratio = max(ratio, control.departure)
    # Heeding the last error too keeps the step steady at a limit of stability.
    factor = _SAFETY * ratio ** (-_GAIN_NOW * power) * control.last_ratio ** (_GAIN_BEFORE * power)
    # A step that was cut short, to land or for stability, says little about longer ones.
    control.h = min(h * factor, max(control.h, h if control.is_retry else h * _MOST_GROWTH))
    control.last_ratio, control.is_retry = max(ratio, _LEAST_REMEMBERED), False
    control.slow_steps = control.slow_steps + 1 if h * shared.HOPELESS < control.span else 0
    is_hopeless = control.slow_steps > shared.PATIENCE
    for index in range(control.species_count):
        is_hopeless |= species_at(control.species, index).peak > shared.HUGE
    return shared.STALL if is_hopeless else _GO_ON


@inline
def _accept(control: Control) -> None:
    """A step that is clipped has its state in A and its rate in B."""
    roles = integers_at(control.registers)
    state, rate = (A if control.is_clipped else NEW), (B if control.is_clipped else NEW_RATE)
    roles[STATE], roles[state] = roles[state], roles[STATE]
    roles[RATE], roles[rate] = roles[rate], roles[RATE]
    control.t = control.t_new
    control.steps += 1
    control.age += 1
    for index in range(control.species_count):
        species, step = species_at(control.species, index), moments_at(control.moments, index)
        species.peak = max(species.peak, step.size)
        species.depth = min(species.depth, shared.HEADROOM * step.lowest)
        species.mean_before, species.mean = species.mean, step.mean
        change = species.mean - species.mean_before
        if change != 0.0:
            if species.direction != 0.0 and (change < 0.0) != (species.direction < 0.0):
                control.has_turned = control.watches_turns
            species.direction = change


def advance(address: int, phase: int) -> int:
    """Step from `phase` on, with the `Control` at `address`, until there is a request."""
    control = _control_at(address, 0)
    while True:
        if phase == shared.CHOOSE and control.h > control.ask_above:
            return shared.PROPOSE
        if phase == shared.LAND:
            _land(control, control.step)
            return shared.ATTEMPT
        if phase <= shared.TAKE:
            request = _take(control)
            if request != _GO_ON:
                return request
        if phase <= shared.JUDGE:
            control.is_clipped = False
            measure(control)
            if judge(control) and not clip_if_faint(control):
                return shared.CLIP
        if phase <= shared.SETTLE:
            request = _settle(control)
            if request != _GO_ON:
                return request
        if not control.is_retry:
            _accept(control)
            is_due = (control.t >= control.pause_time) | (control.steps >= control.pause_steps)
            is_due |= control.evaluations >= control.pause_evaluations
            if is_due | (control.age >= control.oldest) | (control.has_turned != 0):
                return shared.PAUSE
        phase = shared.CHOOSE
