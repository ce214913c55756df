"""The reference values for the catalogue's moving fronts, which `check_fronts.py` reproduces.

They are strings, because their digits say how well they are known.
"""

from dataclasses import dataclass, field

Table = dict[float, dict[str, str]]


@dataclass(frozen=True)
class Reference:
    """For one model and scenario.

    `values` are variables of a run's dataset, at some times; `derived` ones must be worked out
    from a run. `event` is the time at which a front reaches a wall or another front.
    """

    values: Table
    event: str | None = None
    derived: Table = field(default_factory=dict)


REFERENCES: dict[tuple[str, str | None], Reference] = {
    ("two-clusters", None): Reference(
        {20: {"b2": "9.291111"}},
        event="1.583333",  # exactly 19/12
        derived={5: {"u(0)": "0.387084"}},
    ),
    ("spreading-front", None): Reference(
        {5: {"h": "4.561850"}, 10: {"h": "7.271962"}},
        derived={60: {"speed_h": "0.547685"}},
    ),
    ("spreading-front", "polar"): Reference({10: {"h": "6.876921"}}),
    ("segregated-competition", None): Reference(
        {
            0.5: {"m": "0.494743", "mass_u": "16.78552", "mass_v": "40.21714"},
            1.5: {"m": "0.522164", "mass_u": "25.03622", "mass_v": "37.35105"},
            4.5: {"m": "0.651124", "mass_u": "45.59719", "mass_v": "25.54034"},
        },
        event="9.7653",
    ),
    ("overlapping-competition", None): Reference(
        {
            1: {"Z": "0.237875", "H": "0.753079", "S": "1.008087"}
            | {"mass_u": "28.5633", "mass_v": "37.2589"},
            10: {"Z": "0.024098", "H": "0.934025", "S": "1.153644"}
            | {"mass_u": "45.3507", "mass_v": "63.7889"},
            20: {"H": "1.049450", "S": "1.326832", "mass_u": "45.2816", "mass_v": "81.2071"},
        },
        event="11.6192",
    ),
    ("overlapping-competition", "polar"): Reference(
        {
            5: {"Z": "0.098519", "H": "0.849872", "S": "1.065479"}
            | {"mass_u": "70.0433", "mass_v": "243.4526"}
        }
    ),
    ("epidemic-front", None): Reference(
        {
            10: {"h": "0.367879", "mass_u": "0.0269854", "mass_z": "0.927359"},
            20: {"h": "0.528751", "mass_u": "0.0717003", "mass_z": "0.703431"},
            40: {"h": "0.722452", "mass_u": "0.0340897", "mass_z": "0.413998"},
        }
    ),
}
