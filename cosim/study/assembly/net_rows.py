"""The assets written back to the net, so that it has a row for each of them."""

from collections.abc import Iterable

from cosim.io.networks.angles import angle_between_degree
from cosim.model.assets import Asset, Battery, Generator, GridTie
from cosim.model.network import PandapowerNet
from cosim.study.assembly.drafts import ASSET_TABLES, Drafts


def place_angles(drafts: Drafts, net: PandapowerNet | None) -> None:
    """Give each grid tie that the study adds or moves the angle of its place, in the drafts.

    At the wrong angle, it would drive a current through the network against the other ties.
    """
    if net is None:
        return
    ties, saved = [tie for tie in drafts["ext_grid"].values() if tie.in_service], net.ext_grid
    placed = [tie for tie in ties if tie.index in saved.index and saved.bus[tie.index] == tie.bus]
    for tie in (tie for tie in ties if tie not in placed):
        for other in placed:
            if (lead := angle_between_degree(net, other.bus, tie.bus)) is not None:
                tie.values["va_degree"] = other.values.get("va_degree", 0.0) + lead
                break
        placed.append(tie)


def voltage_source_buses(drafts: Drafts) -> list[int]:
    """The buses whose voltage some unit may hold."""
    return [
        draft.bus
        for table in ("gen", "ext_grid", "storage")
        for draft in drafts[table].values()
        if draft.in_service
        and (
            table == "ext_grid"
            or draft.values.get("grid_forming")
            or draft.values.get("control", "power") != "power"
        )
    ]


def write_assets(net: PandapowerNet, assets: Iterable[Asset]) -> None:
    """Add or move rows, in place. Rows without an asset go out of service."""
    import pandapower as pp

    by_table: dict[str, list[Asset]] = {table: [] for table in ASSET_TABLES}
    for asset in assets:
        by_table[asset.table].append(asset)
        if asset.index in net[asset.table].index:
            continue
        row = {"bus": asset.bus, "index": asset.index, "name": asset.name}
        if isinstance(asset, GridTie):
            pp.create_ext_grid(net, **row)
        elif isinstance(asset, Battery):
            pp.create_storage(net, p_mw=0.0, max_e_mwh=asset.max_e_mwh, **row)
        else:
            getattr(pp, f"create_{asset.table}")(net, p_mw=0.0, **row)
    for table, members in by_table.items():
        frame, rows = net[table], [asset.index for asset in members]
        buses = frame["bus"].to_numpy(dtype="int64", copy=True)
        buses[frame.index.get_indexer(rows)] = [asset.bus for asset in members]
        frame["in_service"], frame["bus"] = frame.index.isin(rows), buses
        for asset in members:
            if isinstance(asset, Generator | GridTie):
                frame.at[asset.index, "vm_pu"] = asset.vm_pu
            if isinstance(asset, GridTie):
                frame.at[asset.index, "va_degree"] = asset.va_degree
