"""``PredictiveController``: the optimiser in the loop."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from numbers import Real

import pandas as pd

from cosim.dispatch.horizon.receding import RecedingHorizon
from cosim.dispatch.horizon.rolling import joined
from cosim.errors import InputError
from cosim.powerflow.simulators import as_dispatched, make_simulator
from cosim.study.loading import Study
from cosim.workflow.stepping.loop import Stage
from cosim.workflow.stepping.simulation import Setpoints, Simulation


class PredictiveController(Stage):
    """Model-predictive control: plan ahead from the measured state, act, and plan again.

    Pass it to ``simulate`` as the controller, or call ``setpoints`` for any other plant.

    Parameters
    ----------
    study : Study
        The optimiser's model of the plant, with the same keys. It plans by this study's
        ``[dispatch]``, on its ``[forecast]`` if it has one.
    horizon_h : float, default 24
        How far each plan looks ahead, in hours.
    replan_h : float, optional
        The hours between plans. By default it plans in every step.

    Examples
    --------
    The optimiser fills the battery in the cheap hour, and empties it in the dear one:

    >>> import cosim
    >>> study = cosim.build_study(
    ...     time={"steps": 2},
    ...     load=[{"p_mw": 1.0}],
    ...     grid=[{"import_price_per_mwh": [10, 90]}],
    ...     storage=[{"max_e_mwh": 2.0, "max_charge_mw": 0.5, "max_discharge_mw": 0.5}],
    ...     dispatch={"objective": "cost"},
    ... )
    >>> result = cosim.simulate(study, controller=cosim.PredictiveController(study))
    >>> result.schedule["ext_grid.0.p_mw"].round(3).tolist()
    [1.5, 0.5]
    """

    def __init__(
        self, study: Study, *, horizon_h: float = 24.0, replan_h: float | None = None
    ) -> None:
        self._options, self._model = study.options, as_dispatched(study.system)
        self._model = self._model.forecast or self._model
        time = self._model.time
        replan_h = time.step_h if replan_h is None else replan_h
        for name, hours in (("horizon_h", horizon_h), ("replan_h", replan_h)):
            if not (isinstance(hours, Real) and 0 < hours < 1e9):
                raise InputError(f"{name}: {hours!r} is not valid. Give a number of hours above 0.")
        self._ahead, self._kept = (max(time.steps_in(x), 1) for x in (horizon_h, replan_h))
        if self._kept > self._ahead:
            raise InputError("replan_h is longer than horizon_h, where a plan ends. Shorten it.")
        self._simulator = make_simulator(self._model, study.options.simulator)
        self._run: RecedingHorizon | None = None
        self._step = 0

    def __call__(self, simulation: Simulation, earlier: Setpoints | None = None) -> Setpoints:
        if not simulation.steps_done:
            self.close()
        planned = self.setpoints(simulation.time, simulation.measured, simulation.profiles)
        return {**(earlier or {}), **planned}

    def setpoints(
        self,
        time: datetime | str,
        measured: Mapping[str, float],
        profiles: Mapping[str, float] | None = None,
    ) -> dict[str, float]:
        """What a plant should do from this time on.

        Parameters
        ----------
        time : datetime or str
            Within the study's period. A time before the last call's starts a new run.
        measured : mapping
            Each battery's ``soc_percent``. Any ``p_mw``, ``on`` and position of the step before
            is used too, and what is left out is taken to have gone as planned.
        profiles : mapping, optional
            The present demand and available power, as in ``Simulation.profiles``.

        Returns
        -------
        dict
            By the keys of ``Result.schedule``. Loads and plants are there only if held back.

        Raises
        ------
        InputError
            If the time is outside the study, a SOC is missing, or no plan can be made.
        """
        step = self._step_at(pd.Timestamp(time))
        if self._run is None or step < self._step:
            steps = self._ahead, self._kept
            self._run = RecedingHorizon(self._model, self._options, self._simulator, *steps)
        self._step = step
        return self._run.setpoints(step, measured, profiles or {})

    def _step_at(self, time: pd.Timestamp) -> int:
        axis = self._model.time
        if (time.tz is None) != (axis.index.tz is None):
            raise InputError(
                "only one of the plant and the optimiser's study has a time zone. Stamp both alike."
            )
        if not axis.index[0] <= time < (end := axis.index[-1] + pd.Timedelta(hours=axis.step_h)):
            raise InputError(
                f"the optimiser's study runs from {axis.index[0]:%Y-%m-%d %H:%M} to "
                f"{end:%Y-%m-%d %H:%M}, and not at {time:%Y-%m-%d %H:%M}. Extend its [time]."
            )
        return int(axis.index.searchsorted(time, side="right")) - 1

    def described(self, study: Study) -> Study:
        if self._run is None or not (plans := self._run.plans):
            return study
        hours = self._ahead * self._model.time.step_h
        made = f"The optimiser made {len(plans):,} plans, each for up to {hours:g} h."
        return replace(study, notices=(*study.notices, made, *joined(plans).notices))

    def close(self) -> None:
        """Forget the run so far."""
        self._run = None
