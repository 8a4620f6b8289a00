"""The [dispatch.rules] section."""

from typing import Annotated, Literal

from pydantic import Field

from cosim.dispatch.rules.options import RuleOptions
from cosim.io.sections import Count, NonNegative, Section
from cosim.study.schema.base import Percent


class RulesSection(Section):
    max_load_percent: Annotated[float, Field(gt=0, le=100)] = RuleOptions.max_load_percent
    setpoint_soc_percent: Percent = RuleOptions.setpoint_soc_percent
    min_row: Count = RuleOptions.min_row
    turbines: Count = RuleOptions.turbines
    renewable_reserve_percent: NonNegative = RuleOptions.renewable_reserve_percent
    surplus_credit_percent: Percent = RuleOptions.surplus_credit_percent
    reserve_basis: Literal["delivered", "available"] = RuleOptions.reserve_basis
    battery_reserve_mw: NonNegative | None = RuleOptions.battery_reserve_mw
    battery_reserve: Literal["rated", "stored"] = RuleOptions.battery_reserve

    def options(self) -> RuleOptions:
        return RuleOptions(**self.model_dump())
