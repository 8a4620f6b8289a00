"""The rules' names and settings."""

from typing import Annotated, Literal, get_args

from pydantic import Field

from cosim.io.sections import Count, NonNegative, Percent, Section

RuleName = Literal["load_following", "cycle_charging", "timetable", "genset_table"]
RULE_NAMES: tuple[RuleName, ...] = get_args(RuleName)


class RuleOptions(Section):
    """The [dispatch.rules] section."""

    max_load_percent: Annotated[float, Field(gt=0, le=100)] = 100.0
    """The loading above which more generators start."""

    setpoint_soc_percent: Percent = 80.0
    """Cycle charging: the level to which generators charge the batteries."""

    min_row: Count = 0
    """The genset table, as are all that follow: its lowest row. Row 0 has all units off."""
    turbines: Count = 0
    """The reserve covers the loss of one of this many wind turbines, if any."""
    renewable_reserve_percent: NonNegative = 0.0
    surplus_credit_percent: Percent = 0.0
    """The share of surplus renewable power that counts as reserve."""
    reserve_basis: Literal["delivered", "available"] = "delivered"
    battery_reserve_mw: NonNegative | None = None
    """The most that batteries count for; None is their discharge rating."""
    battery_reserve: Literal["rated", "stored"] = "rated"
    """Whether batteries count even when empty, or only for what they can give in this step."""
