"""The peer for load flows: a power-grid-model batch on one thread, with its own elements."""

import numpy as np
import pandas as pd
from power_grid_model import (
    CalculationMethod,
    ComponentType,
    DatasetType,
    PowerGridModel,
    initialize_array,
)

from benchmarks.harness import best_of
from cosim.model.schedule import Schedule
from cosim.model.system import System

METHODS = (CalculationMethod.newton_raphson, CalculationMethod.iterative_current)
"""Its linear methods are faster still, but only approximate."""


class PowerGridModelYear:
    """The conversion happens here and is not timed. Updates and outputs are columnar, and only
    the attributes that cosim also gives are asked for."""

    def __init__(self, system: System, schedule: Schedule) -> None:
        assert system.network is not None
        net, self._next_id = system.network.net, 0
        self._input: dict[ComponentType, np.ndarray] = {}
        bus = net.bus.index.get_indexer
        opened = net.switch[~net.switch.closed]

        def closed(table: pd.DataFrame, code: str, end: str) -> np.ndarray:
            cut = set(map(tuple, opened.loc[opened.et == code, ["element", "bus"]].to_numpy()))
            return table.in_service.to_numpy() & [pair not in cut for pair in table[end].items()]

        self._add(ComponentType.node, len(net.bus), u_rated=1e3 * net.bus.vn_kv)
        line, trafo = net.line, net.trafo
        self._add(
            ComponentType.line,
            len(line),
            from_node=bus(line.from_bus),
            to_node=bus(line.to_bus),
            from_status=closed(line, "l", "from_bus"),
            to_status=closed(line, "l", "to_bus"),
            r1=line.r_ohm_per_km * line.length_km / line.parallel,
            x1=line.x_ohm_per_km * line.length_km / line.parallel,
            c1=1e-9 * line.c_nf_per_km * line.length_km * line.parallel,
            tan1=0,
            i_n=1e3 * line.max_i_ka * line.parallel,
        )
        clock = (trafo.shift_degree / 30).round().astype(int) % 12
        self._add(
            ComponentType.transformer,
            len(trafo),
            from_node=bus(trafo.hv_bus),
            to_node=bus(trafo.lv_bus),
            from_status=closed(trafo, "t", "hv_bus"),
            to_status=closed(trafo, "t", "lv_bus"),
            u1=1e3 * trafo.vn_hv_kv,
            u2=1e3 * trafo.vn_lv_kv,
            sn=1e6 * trafo.sn_mva,
            uk=trafo.vk_percent / 100,
            pk=1e4 * trafo.vkr_percent * trafo.sn_mva,
            i0=np.maximum(trafo.i0_percent / 100, 1e-3 * trafo.pfe_kw / trafo.sn_mva),
            p0=1e3 * trafo.pfe_kw,
            winding_from=np.where(clock % 2, 2, 1),
            winding_to=1,
            clock=clock,
            tap_side=0,
            tap_pos=0,
            tap_min=0,
            tap_max=0,
            tap_size=0,
        )
        links = net.switch[(net.switch.et == "b") & net.switch.closed]
        ends = {"from_node": bus(links.bus), "to_node": bus(links.element)}
        self._add(ComponentType.link, len(links), from_status=1, to_status=1, **ends)
        slacks = [*system.generators, *system.grids]
        places = {"node": bus([s.bus for s in slacks]), "u_ref": [s.vm_pu for s in slacks]}
        self._add(ComponentType.source, len(slacks), status=1, sk=1e20, **places)

        self._update = {}
        at = system.columns
        for component, kind in (
            (ComponentType.sym_load, at.loads),
            (ComponentType.sym_gen, at.renewables),
        ):
            nodes = bus([asset.bus for asset in system.assets[kind]])
            self._add(
                component, len(nodes), node=nodes, status=1, type=0, p_specified=0, q_specified=0
            )
            self._update[component] = {
                "p_specified": np.ascontiguousarray(1e6 * schedule.p_mw[:, kind], float),
                "q_specified": np.ascontiguousarray(1e6 * schedule.q_mvar[:, kind], float),
            }

    def _add(self, component: ComponentType, count: int, **attributes: object) -> None:
        array = initialize_array(DatasetType.input, component, count)
        array["id"] = self._next_id + np.arange(count)
        self._next_id += count
        for name, values in attributes.items():
            array[name] = values
        self._input[component] = array

    def set_last_plant(self, p_mw: float) -> None:
        self._update[ComponentType.sym_gen]["p_specified"][:, -1] = 1e6 * p_mw

    def fastest_method(self) -> CalculationMethod:
        return min(METHODS, key=lambda method: best_of(2, lambda: self.solve(method, 400))[0])

    def solve(
        self, method: CalculationMethod, steps: int | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Voltages in pu, and line loadings in percent."""
        output = PowerGridModel(self._input).calculate_power_flow(
            update_data={
                component: {name: values[:steps] for name, values in update.items()}
                for component, update in self._update.items()
            },
            calculation_method=method,
            error_tolerance=1e-8,
            max_iterations=60,
            threading=-1,
            output_component_types={
                ComponentType.node: ["u_pu"],
                ComponentType.line: ["loading"],
                ComponentType.transformer: ["loading"],
            },
        )
        loading = output[ComponentType.line]["loading"]
        loading *= 100
        return output[ComponentType.node]["u_pu"], loading
