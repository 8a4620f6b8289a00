"""A plant's available power, which cannot be negative."""

from typing import TypeVar, cast

import numpy as np

from cosim.errors import InputError
from cosim.model.arrays import PerStep
from cosim.study.assembly.drafts import Draft, Drafts
from cosim.study.assembly.operating_checks import listed
from cosim.study.profiles.columns import Profiles

Values = TypeVar("Values", bound=PerStep)

_STANDBY_SHARE = 0.05
"""Of the peak. A plant's meter shows the little that it draws at night."""


def not_negative(values: Values, what: str, profiles: Profiles, peak: float = 0.0) -> Values:
    """``peak`` is that of the measured series behind ``values``, whose standby draw counts as 0."""
    if (lowest := float(np.min(values))) >= 0:
        return values
    if -lowest > _STANDBY_SHARE * peak:
        when = f" at {profiles.grid.label(int(np.argmin(values)))}" if np.ndim(values) else ""
        raise InputError(
            f"{what} falls to {lowest:g}{when}, and available power cannot be negative. "
            "Give a plant's output as positive, and what it draws as a [[load]]."
        )
    profiles.note(f"{what} has small negative values, which are taken as 0.")
    return cast(Values, np.maximum(values, 0))


def is_consumer(plant: Draft) -> bool:
    """Whether the network saves it with a negative power, as converted MATPOWER cases do."""
    saved = plant.nominal_mw * plant.scaling < 0 and "available_mw" not in plant.given
    return saved and bool(np.min(plant.values.get("available_mw", 0.0) * plant.scaling) < 0)


def negative_plants(drafts: Drafts) -> list[str]:
    """Faults for plants whose power, as the study gives it, the network's sign turns negative."""
    turned = [
        plant
        for plant in (*drafts["sgen"].values(), *drafts["asymmetric_sgen"].values())
        if plant.in_service and (plant.scaling < 0 or plant.nominal_mw < 0)
        if plant.given & {"available_mw", "rated_mw"}
        if np.min(plant.values.get("available_mw", 0.0) * plant.scaling) < 0
    ]
    return [
        f"{listed(turned)}: the network's p_mw or scaling is negative, and so would the available "
        "power be. Correct the sign in the network, or leave these out of select."
    ] * bool(turned)
