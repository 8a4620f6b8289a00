"""What every kind of result offers in a notebook. The report's code is imported when it is used."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Displayed:
    @property
    def charts(self) -> list[str]:
        """The names that ``plot`` takes. A chart with nothing to show is left out."""
        from cosim.report.notebook.plots import charts_of

        return list(charts_of(self))

    def plot(self, name: str | None = None) -> "Figure":
        """Draw one of the report's charts, as in the result folder's ``figures``.

        Parameters
        ----------
        name : str, optional
            One of ``charts``, such as a run's ``"dispatch"``, ``"soc"`` or ``"voltage"``. By
            default the first. A run also draws a bus's voltage, as ``"bus.3"``, a branch's loading,
            as ``"line.0"``, and any column of ``branch_flows``, as ``"line.0.p_mw"``.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook shows it, and its ``savefig`` writes it. pyplot does not hold it.

        Raises
        ------
        InputError
            If this result has no such chart.
        """
        from cosim.report.notebook.plots import plot_chart

        return plot_chart(self, name)

    def _repr_html_(self) -> str:
        from cosim.report.notebook.displays import result_html

        return result_html(self)
