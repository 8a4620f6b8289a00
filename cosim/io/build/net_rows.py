"""The assets written back to the net, so that it has a row for each of them."""

from collections.abc import Iterable

from cosim.model.assets import Asset, Battery, Generator, GridTie
from cosim.model.network import PandapowerNet

ASSET_TABLES = ("gen", "ext_grid", "storage", "sgen", "load")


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
        frame["in_service"] = frame.index.isin(rows)
        frame["bus"] = frame["bus"].astype("int64")
        frame.loc[rows, "bus"] = [asset.bus for asset in members]
        for asset in members:
            if isinstance(asset, Generator | GridTie):
                frame.at[asset.index, "vm_pu"] = asset.vm_pu
