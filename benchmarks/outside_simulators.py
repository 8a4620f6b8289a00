"""Other people's load flows as black boxes, each built from the tables of a pandapower net.

They take lines, two-winding transformers at their neutral taps, line switches and one slack.
"""

import numpy as np
import pandas as pd

DRAWING = {"load": 1.0, "storage": 1.0, "sgen": -1.0}


def slack_of(net):
    table = "ext_grid" if net.ext_grid.in_service.any() else "gen"
    index = net[table].index[0]
    return f"{table}.{index}", net[table].at[index, "bus"], net[table].at[index, "vm_pu"]


def drawn(net, setpoints, field):
    """(cases, buses): what is taken at each bus, in MW or Mvar."""
    total = np.zeros((len(setpoints), len(net.bus)))
    for table, sign in DRAWING.items():
        for index, bus in net[table].bus.items():
            total[:, net.bus.index.get_loc(bus)] += sign * setpoints[f"{table}.{index}.{field}"]
    return total


def closed(net, end):
    opened = net.switch[~net.switch.closed & (net.switch.et == "l")]
    cut = set(zip(opened.element, opened.bus, strict=True))
    return net.line.in_service.to_numpy() & [pair not in cut for pair in net.line[end].items()]


def answer_columns(net):
    slack = slack_of(net)[0]
    return [
        f"{slack}.p_mw",
        f"{slack}.q_mvar",
        *(f"bus.{k}.vm_pu" for k in net.bus.index),
        *(f"{table}.{k}.loading_percent" for table in ("line", "trafo") for k in net[table].index),
    ]


class PowerGridModel:
    def __init__(self, net):
        import power_grid_model as pgm

        self.net, self.rows, self.calls, data = net, 0, 0, {}
        bus, line, trafo = net.bus.index.get_indexer, net.line, net.trafo

        def add(component, count, **attributes):
            array = pgm.initialize_array("input", component, count)
            array["id"] = sum(map(len, data.values())) + np.arange(count)
            for name, values in attributes.items():
                array[name] = values
            data[component] = array

        add("node", len(net.bus), u_rated=1e3 * net.bus.vn_kv)
        add(
            "line", len(line), from_node=bus(line.from_bus), to_node=bus(line.to_bus),
            from_status=closed(net, "from_bus"), to_status=closed(net, "to_bus"),
            r1=line.r_ohm_per_km * line.length_km, x1=line.x_ohm_per_km * line.length_km,
            c1=1e-9 * line.c_nf_per_km * line.length_km, tan1=0, i_n=1e3 * line.max_i_ka,
        )  # fmt: skip
        add(
            "transformer", len(trafo), from_node=bus(trafo.hv_bus), to_node=bus(trafo.lv_bus),
            from_status=1, to_status=1, u1=1e3 * trafo.vn_hv_kv, u2=1e3 * trafo.vn_lv_kv,
            sn=1e6 * trafo.sn_mva, uk=trafo.vk_percent / 100,
            pk=1e4 * trafo.vkr_percent * trafo.sn_mva, i0=0, p0=0, winding_from=1, winding_to=1,
            clock=0, tap_side=0, tap_pos=0, tap_min=0, tap_max=0, tap_size=0,
        )  # fmt: skip
        _, at, vm_pu = slack_of(net)
        add("source", 1, node=bus([at]), status=1, u_ref=vm_pu, sk=1e20)
        add("sym_load", len(net.bus), node=np.arange(len(net.bus)), status=1, type=0)
        data["sym_load"]["p_specified"] = data["sym_load"]["q_specified"] = 0
        self.model = pgm.PowerGridModel(data)

    def load_flow(self, setpoints):
        self.rows, self.calls = self.rows + len(setpoints), self.calls + 1
        update = {
            "p_specified": 1e6 * drawn(self.net, setpoints, "p_mw"),
            "q_specified": 1e6 * drawn(self.net, setpoints, "q_mvar"),
        }
        found = self.model.calculate_power_flow(
            update_data={"sym_load": update}, continue_on_batch_error=True
        )
        # At so stiff a source its own power is lost in rounding, so add up loads and losses.
        branches = [found[name] for name in ("line", "transformer") if name in found]
        slack = [
            update[f"{x}_specified"].sum(axis=1)
            + sum((one[f"{x}_from"] + one[f"{x}_to"]).sum(axis=1) for one in branches)
            for x in "pq"
        ]
        values = np.column_stack(
            [
                1e-6 * np.transpose(slack),
                found["node"]["u_pu"],
                *(100 * one["loading"] for one in branches),
            ]
        )
        if self.model.batch_error is not None:
            values[self.model.batch_error.failed_scenarios] = np.nan
        return pd.DataFrame(values, setpoints.index, answer_columns(self.net))


class OpenDss:
    def __init__(self, net, tolerance=1e-9):
        from dss import DSS

        self.net, self.rows, self.engine = net, 0, DSS.NewContext()
        kv, (_, at, vm_pu) = net.bus.vn_kv, slack_of(net)
        script = [
            f"set defaultbasefrequency={net.f_hz}",
            f"new circuit.box bus1=b{at} basekv={kv[at]} pu={vm_pu} r1=0 r0=0"
            f" x1={1e-8 * kv[at] ** 2} x0={1e-8 * kv[at] ** 2}",
        ]
        ends = zip(closed(net, "from_bus"), closed(net, "to_bus"), strict=True)
        for row, (first, second) in zip(net.line.itertuples(), ends, strict=True):
            k, r, x, c = row.Index, row.r_ohm_per_km, row.x_ohm_per_km, row.c_nf_per_km
            script.append(
                f"new line.l{k} bus1={f'b{row.from_bus}' if first else f'from{k}'}"
                f" bus2={f'b{row.to_bus}' if second else f'to{k}'} length={row.length_km}"
                f" r1={r} r0={r} x1={x} x0={x} c1={c} c0={c}"
            )
        for row in net.trafo.itertuples():
            x_percent = np.sqrt(row.vk_percent**2 - row.vkr_percent**2)
            script.append(
                f"new transformer.t{row.Index} buses=[b{row.hv_bus} b{row.lv_bus}] ppm=0"
                f" kvs=[{row.vn_hv_kv} {row.vn_lv_kv}] kvas=[{1e3 * row.sn_mva} {1e3 * row.sn_mva}]"
                f" %loadloss={row.vkr_percent} xhl={x_percent}"
            )
        for k in net.bus.index:
            script.append(f"new load.b{k} bus1=b{k} kv={kv[k]} kw=0 kvar=0 vminpu=0.5 vmaxpu=2")
        script.append(f"set tolerance={tolerance} maxiterations=100")
        self.engine.Text.Commands(script)

    def load_flow(self, setpoints):
        net, circuit = self.net, self.engine.ActiveCircuit
        self.rows += len(setpoints)
        rated_a = [*1e3 * net.line.max_i_ka, *1e3 * net.trafo.sn_mva / net.trafo.vn_hv_kv / 3**0.5]
        branches = [f"line.l{k}" for k in net.line.index]
        branches += [f"transformer.t{k}" for k in net.trafo.index]
        nodes, rows = [f"b{k}.1" for k in net.bus.index], []
        phase_v = 1e3 * net.bus.vn_kv.to_numpy() / 3**0.5
        for p_mw, q_mvar in zip(
            *(drawn(net, setpoints, x) for x in ("p_mw", "q_mvar")), strict=True
        ):
            for load, p, q in zip(circuit.Loads, p_mw, q_mvar, strict=True):
                load.kW, load.kvar = 1e3 * p, 1e3 * q
            circuit.Solution.Solve()
            volts = dict(zip(circuit.AllNodeNames, circuit.AllBusVmag, strict=True))
            amperes = []
            for name in branches:
                circuit.SetActiveElement(name)
                magnitudes = circuit.ActiveCktElement.CurrentsMagAng[::2]
                amperes.append(magnitudes.max() if name.startswith("line") else magnitudes[0])
            row = np.r_[
                -1e-3 * circuit.TotalPower,
                [volts[node] for node in nodes] / phase_v,
                100 * np.divide(amperes, rated_a),
            ]
            rows.append(row if circuit.Solution.Converged else np.nan * row)
        return pd.DataFrame(rows, setpoints.index, answer_columns(net))
