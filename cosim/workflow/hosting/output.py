"""The folder of a HostingResult or an EnvelopeResult."""

from functools import partial
from pathlib import Path

import pandas as pd

from cosim.io.results.folder import whole_folder
from cosim.io.results.tables import write_json
from cosim.io.safe_text import write_csv
from cosim.model.hosting_result import EnvelopeResult, HostingResult
from cosim.report.hosting import capacity, envelopes
from cosim.report.hosting.geojson import hosting_geojson
from cosim.report.latex import latex_table
from cosim.study.archive import STUDY, write_study
from cosim.study.schema.output import OutputSection
from cosim.workflow.results.documents import write_documents
from cosim.workflow.results.folder import without_scenarios


def write_hosting(result: HostingResult | EnvelopeResult, out: str | Path) -> None:
    """Write the folder of a hosting study or of operating envelopes: tables, report and figures.

    The folder appears whole or not at all. docs/hosting.md and docs/envelopes.md list its files.

    Parameters
    ----------
    result : HostingResult or EnvelopeResult
        From ``host`` or ``envelopes``.
    out : str or Path
        A new or empty folder, or one that holds earlier results, which are replaced.

    Raises
    ------
    InputError
        If ``out`` cannot be written, is in use, or holds a file that is not cosim's or was edited.

    Examples
    --------
    >>> import cosim
    >>> import pandas as pd
    >>> study = cosim.build_study(
    ...     network={"file": "village-feeder"},
    ...     hosting={"buses": "Town"},
    ...     output={"figures": [], "report": False, "workbook": False},
    ... )
    >>> cosim.write_hosting(cosim.host(study), "hosting")
    >>> pd.read_csv("hosting/hosting.csv")["name"].tolist()
    ['Town']
    """
    with whole_folder(Path(out)) as folder:
        fill_hosting_folder(result, folder)


def fill_hosting_folder(result: HostingResult | EnvelopeResult, folder: Path) -> None:
    write_json(result.summary, folder / "summary.json")
    provenance = write_study(without_scenarios(result.inputs), folder)
    settings, text = result.inputs.settings, (folder / STUDY).read_text("utf-8")
    wanted = OutputSection.model_validate(settings.get("output", {}))
    drawn = wanted.report or wanted.figures
    if isinstance(result, HostingResult):
        tables = {
            "hosting": result.hosting,
            "flexible": result.flexible,
            "together": result.together,
        }
        charts = capacity.hosting_charts(result) if drawn else {}
        page = partial(capacity.hosting_page, result, charts, provenance, text)
        brief, caption = capacity.site_table(result), "Hosting capacity"
        asked = (settings.get("hosting") or {}).get("geojson")
        if (features := hosting_geojson(result, asked)) is not None:
            write_json(features, folder / "hosting.geojson")
    else:
        tables = {"export_mw": _stamped(result.export_mw), "import_mw": _stamped(result.import_mw)}
        tables |= {"points": result.points, "limits": result.limits}
        charts = envelopes.envelope_charts(result) if drawn else {}
        page = partial(envelopes.envelope_page, result, charts, provenance, text)
        brief, caption = envelopes.point_table(result), "Operating envelopes"
    tables = {name: table for name, table in tables.items() if len(table)}
    tables["violations"] = result.violations
    for name, table in tables.items():
        write_csv(table, folder / f"{name}.csv")
    sheets = {name.removesuffix("_mw").capitalize(): table for name, table in tables.items()}
    latex = partial(latex_table, brief, f"{caption}: {result.name}", result.name)
    write_documents(folder, wanted, charts, page, lambda: sheets, latex)


def _stamped(series: pd.DataFrame) -> pd.DataFrame:
    return series.rename_axis("time").reset_index()
