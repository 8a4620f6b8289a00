"""Each rule on cases solved by hand, and on published figures."""

import numpy as np
import pandas as pd
import pytest

import cosim
from cosim.dispatch.rules.gensets import Gensets
from cosim.dispatch.rules.island import Island
from cosim.model.state import State
from tests.builders import single_bus


def genset(max_p_mw, **keys):
    return {"max_p_mw": max_p_mw, "committable": True, **keys}


def battery(max_e_mwh, max_p_mw, soc=50, **keys):
    lossless = {"charge_efficiency": 1.0, "discharge_efficiency": 1.0, "soc_final": "free"}
    sizes = {"max_e_mwh": max_e_mwh, "max_p_mw": max_p_mw, "soc_initial_percent": soc}
    return {**lossless, **sizes, **keys}


def ruled(method, load_mw, sun_mw=None, rules=None, **sections):
    dispatch = {"method": method, "rules": rules or {}, **sections.pop("dispatch", {})}
    return cosim.run(single_bus(load_mw, sun_mw, dispatch=dispatch, **sections))


def expect(result, ok=True, **powers):
    """Keys are such as gen0, for the column gen.0.p_mw."""
    for key, values in powers.items():
        column = result.schedule[f"{key[:-1]}.{key[-1]}.p_mw"]
        assert column.tolist() == pytest.approx(values, abs=1e-9), key
    assert result.ok == ok, result.violations


def says(result, words):
    return any(words in notice for notice in result.summary["notices"])


class TestLoadFollowing:
    def test_the_battery_goes_before_the_generator_and_only_the_sun_charges_it(self):
        store = battery(2, 1, soc=0, charge_efficiency=0.8, discharge_efficiency=0.5)
        result = ruled(
            "load_following", [1, 1, 1, 4], [3, 0.8, 0, 0], generator=[genset(3)], storage=[store]
        )
        # 0.8 MWh are stored, of which 0.4 come out.
        expect(
            result,
            storage0=[1, -0.2, -0.2, 0],
            sgen0=[2, 0.8, 0, 0],
            gen0=[0, 0, 0.8, 3],
            load0=[1, 1, 1, 3],
        )

    def test_what_the_minimum_load_leaves_over_is_stored_then_curtailed_then_dumped(self):
        result = ruled(
            "load_following",
            [0.5, 0.5, 0.5],
            [0, 0.3, 0],
            generator=[{"max_p_mw": 2, "min_p_mw": 1}],
            storage=[battery(0.6, 1, soc=0)],
            dump=[{"max_p_mw": 1}],
        )
        expect(result, gen0=[1, 1, 1], storage0=[0.5, 0.1, 0], sgen0=[0, 0, 0], load1=[0, 0.4, 0.5])
        assert says(result, "No generator may stop")

    def test_a_minimum_load_that_nothing_can_take_is_a_violation(self):
        result = ruled("load_following", [0.5], generator=[genset(2, min_p_mw=1)])
        expect(result, ok=False, gen0=[0.5])

    def test_the_smallest_combination_runs_and_shares_by_rating(self):
        result = ruled("load_following", [0.5, 1.5, 2.4], generator=[genset(2), genset(1)])
        expect(result, gen0=[0, 1.5, 1.6], gen1=[0.5, 0, 0.8])

    def test_max_load_percent_starts_the_next_unit_sooner_but_sheds_nothing(self):
        units = [genset(1), genset(1)]
        result = ruled("load_following", [0.9, 2], rules={"max_load_percent": 80}, generator=units)
        expect(result, gen0=[0.45, 1], gen1=[0.45, 1])

    def test_the_cheapest_tie_goes_first_and_the_generator_covers_an_outage(self):
        ties = [
            {"max_import_mw": 1, "max_export_mw": 0, "import_price_per_mwh": [10, 30, 10, 10]},
            {
                "max_import_mw": 1,
                "max_export_mw": 0.5,
                "import_price_per_mwh": 20,
                "outages": [{"start": 2, "end": 3}],
            },
        ]
        result = ruled(
            "load_following", [1.5, 1.5, 1.5, 1], [0, 0, 0, 2], grid=ties, generator=[genset(2)]
        )
        expect(
            result,
            ext_grid0=[1, 0.5, 1, 0],
            ext_grid1=[0.5, 1, 0, -0.5],
            gen0=[0, 0, 0.5, 0],
            sgen0=[0, 0, 0, 1.5],
        )

    def test_cheap_load_is_shed_first_and_never_its_critical_share(self):
        loads = [{"shed_cost_per_mwh": 100, "critical_percent": 50}, {"p_mw": 1}]
        result = ruled("load_following", [1, 2], load=loads, generator=[genset(1.75)])
        expect(result, load0=[0.75, 1], load1=[1, 0.75])

    def test_batteries_share_by_what_each_can_do(self):
        stores = [battery(10, 1), battery(10, 3)]
        result = ruled("load_following", [2, 0], [0, 1], storage=stores)
        expect(result, storage0=[-0.5, 0.25], storage1=[-1.5, 0.75])

    def test_minimum_times_hold_a_unit_on_and_its_twin_stands_in_while_it_rests(self):
        units = [genset(1, min_up_h=2, min_down_h=2)] * 2
        study = single_bus([1, 0, 0, 1], generator=units, dispatch={"method": "load_following"})
        result = cosim.run(study)
        expect(result, gen0=[1, 0, 0, 0], gen1=[0, 0, 0, 1])
        assert result.assets["running_hours"].dropna().tolist() == [2, 1]

    def test_ramps_bind_and_the_battery_takes_up_the_difference(self):
        unit = genset(3, ramp_up_mw_per_h=1, ramp_down_mw_per_h=0.5)
        result = ruled(
            "load_following", [2, 2, 0], generator=[unit], storage=[battery(9, 2, soc=0)]
        )
        expect(result, gen0=[1, 2, 1.5], load0=[1, 2, 0], storage0=[0, 0, 1.5])

    def test_reserve_starts_a_second_unit(self):
        units = [genset(1), genset(1)]
        result = ruled("load_following", [0.8, 0.9], generator=units, reserve={"load_percent": 20})
        expect(result, gen0=[0.8, 0.45], gen1=[0, 0.45])

    def test_the_battery_keeps_the_reserve_that_generators_cannot(self):
        reserve = {"load_percent": 50, "duration_h": 1}
        result = ruled(
            "load_following",
            [1, 1],
            generator=[genset(1)],
            storage=[battery(1, 1, 80)],
            reserve=reserve,
        )
        expect(result, storage0=[-0.3, 0], gen0=[0.7, 1])

    def test_load_goes_before_the_reserve_whose_lack_is_reported(self):
        result = ruled("load_following", [1], generator=[genset(1)], reserve={"load_percent": 10})
        expect(result, ok=False, gen0=[1])

    def test_self_discharge_at_the_floor_is_made_up(self):
        store = battery(10, 1, soc=20, soc_min_percent=20, self_discharge_percent_per_h=5)
        result = ruled("load_following", [1, 1], generator=[genset(2)], storage=[store])
        expect(result, storage0=[0.1, 0.1], gen0=[1.1, 1.1])

    def test_a_grid_forming_generator_never_stops(self):
        unit = genset(2, min_p_mw=0.5, grid_forming=True)
        expect(ruled("load_following", [1], [3], generator=[unit]), gen0=[0.5], sgen0=[0.5])

    def test_too_many_combinations_start_in_the_listed_order(self):
        result = ruled("load_following", [2], generator=[genset(3 - k / 10) for k in range(12)])
        expect(result, gen0=[2])
        assert says(result, "order in which they are listed")

    def test_the_ouessant_year(self, shared):
        year = pd.read_csv(shared / "data/series/Ouessant_data_2016.csv", skiprows=1)
        store = battery(5, 5, soc=0, charge_efficiency=0.95, discharge_efficiency=1 / 1.05)
        result = ruled(
            "load_following",
            year["Load"] / 1e3,
            3 * year["Ppv1k"] / 1e3,
            generator=[genset(1.8, fuel_l_per_mwh=240)],
            storage=[store],
        )
        summary = result.summary
        assert summary["fuel_l"] == pytest.approx(994_890.6, rel=1e-7)
        assert summary["generator_energy_mwh"] == pytest.approx(4145.3776, rel=1e-7)
        assert result.assets["running_hours"].sum() == 5578
        cycles = (summary["charge_mwh"] + summary["discharge_mwh"]) / 10
        assert cycles == pytest.approx(177.224, abs=5e-4)


class TestCycleCharging:
    def test_a_started_generator_runs_hard_until_the_setpoint(self):
        result = ruled(
            "cycle_charging",
            [1] * 7,
            rules={"setpoint_soc_percent": 50},
            generator=[genset(2)],
            storage=[battery(5, 2, soc=30)],
        )
        # Stored: 0.5, 1.5, 2.5, 1.5, 0.5, 1.5, 2.5.
        expect(result, gen0=[0, 2, 2, 0, 0, 2, 2], storage0=[-1, 1, 1, -1, -1, 1, 1])

    def test_it_stops_when_the_sun_can_charge_alone(self):
        result = ruled(
            "cycle_charging",
            [1, 1, 1],
            [0, 2, 0],
            generator=[genset(3)],
            storage=[battery(10, 1, soc=0)],
        )
        expect(result, gen0=[2, 0, 0], storage0=[1, 1, -1])

    def test_it_does_not_charge_a_battery_that_takes_surplus_only(self):
        store = battery(10, 1, soc=0, surplus_only=True)
        result = ruled("cycle_charging", [1, 1], [0, 1.5], generator=[genset(3)], storage=[store])
        expect(result, gen0=[1, 0], storage0=[0, 0.5])

    def test_a_generator_that_was_running_goes_on_charging(self):
        unit = genset(2, initially_on=True)
        expect(ruled("cycle_charging", [1], generator=[unit], storage=[battery(10, 2)]), gen0=[2])


class TestTimetable:
    def test_the_battery_keeps_to_it_as_far_as_it_and_the_island_can(self):
        store = battery(2, 1, soc=0, p_mw=[1, 1, 1, 0, -1, -1])
        result = ruled("timetable", [1, 1.5, 0, 1, 2, 0.25], generator=[genset(2)], storage=[store])
        expect(result, storage0=[1, 0.5, 0.5, 0, -1, -0.25], gen0=[2, 2, 0.5, 1, 1, 0])
        assert says(result, "cut back in 3 of 6 steps")

    def test_one_battery_may_charge_from_another(self):
        stores = [battery(9, 2, p_mw=2), battery(9, 2, p_mw=-1.5)]
        expect(ruled("timetable", [1], storage=stores), storage0=[0.5], storage1=[-1.5])

    def test_a_missing_timetable_is_pointed_out(self):
        result = ruled("timetable", [1], generator=[genset(2)], storage=[battery(1, 1)])
        assert says(result, "Set p_mw")


class TestGensetTable:
    UNITS = (genset(0.56, min_load_percent=30), genset(0.855, min_load_percent=30))

    def run(self, load_kw, wind_kw, storage=(), **rules):
        """Generator kW, the row and curtailed kW."""
        self.result = result = ruled(
            "genset_table",
            np.array(load_kw) / 1e3,
            np.array(wind_kw) / 1e3,
            rules={"max_load_percent": 90, "turbines": 1, "renewable_reserve_percent": 25, **rules},
            renewable=[{"kind": "wind"}],
            generator=list(self.UNITS),
            storage=list(storage),
        )
        assert result.ok
        output_kw = 1e3 * result.schedule[["gen.0.p_mw", "gen.1.p_mw"]].to_numpy()
        curtailed_kw = wind_kw - 1e3 * result.schedule["sgen.0.p_mw"].to_numpy()
        found = np.column_stack([output_kw.sum(axis=1), (output_kw > 0) @ [1, 2], curtailed_kw])
        return np.round(found, 9).tolist()

    def test_table_2_3(self):
        units = [self.UNITS[0], *[self.UNITS[1]] * 3]
        system = single_bus([1], generator=units).system
        table = Gensets(Island.single_bus(system), State.initial(system), 90).table
        rows = ["".join(map(str, np.flatnonzero(on) + 1)) for on in table.on[:, :, 0]]
        assert rows == ["", "1", "2", "12", "23", "123", "234", "1234"]
        found_kw = np.round(1e3 * np.hstack([table.rated_mw, table.low_mw, table.max_mw]).T, 9)
        assert found_kw.tolist() == [
            [0, 560, 855, 1415, 1710, 2270, 2565, 3125],
            [0, 168, 256.5, 424.5, 513, 681, 769.5, 937.5],
            [0, 504, 769.5, 1273.5, 1539, 2043, 2308.5, 2812.5],
        ]

    VECTOR = ((500, 500, 500, 700, 600, 450), (0, 1200, 400, 100, 100, 350))

    def test_the_vector_without_a_battery(self):
        assert self.run(*self.VECTOR) == [
            [500, 1, 0], [168, 1, 868], [168, 1, 68], [600, 2, 0], [500, 2, 0], [168, 1, 68],
        ]  # fmt: skip

    def test_the_vector_with_a_battery(self):
        assert self.run(*self.VECTOR, [battery(0.9, 0.9, auxiliary_mw=0.018)]) == [
            [256.5, 1, 0], [0, 0, 0], [168, 1, 20.5], [0, 0, 0], [256.5, 1, 0], [168, 1, 0],
        ]  # fmt: skip
        stored_kwh = 9 * self.result.schedule["storage.0.soc_percent"]
        assert stored_kwh.tolist() == pytest.approx([188.5, 870.5, 900, 282, 20.5, 70.5], abs=1e-9)

    @pytest.mark.parametrize(
        ("rules", "row"),
        [
            ({}, 2),  # 600 kW of wind are delivered, and may be lost.
            ({"turbines": 2}, 1),
            ({"turbines": 0, "renewable_reserve_percent": 0}, 0),
            ({"turbines": 0, "renewable_reserve_percent": 100}, 2),
            ({"surplus_credit_percent": 50}, 1),
            ({"reserve_basis": "available"}, 3),
            ({"turbines": 2, "min_row": 3}, 3),
        ],
    )
    def test_the_reserve_settings(self, rules, row):
        assert self.run([600], [1000], **rules)[0][1] == row

    @pytest.mark.parametrize(
        ("rules", "row"),
        [({}, 0), ({"battery_reserve_mw": 0.3}, 1), ({"battery_reserve": "stored"}, 2)],
    )
    def test_the_credit_of_an_empty_battery(self, rules, row):
        assert self.run([600], [1000], [battery(0.9, 0.9, soc=0)], **rules)[0][1] == row

    def test_the_battery_does_not_relieve_the_lowest_row(self):
        assert self.run([500], [0], [battery(9, 9)], min_row=1) == [[168, 1, 0]]

    def test_a_load_below_the_lowest_row_takes_a_smaller_one(self):
        assert self.run([200], [0], min_row=3) == [[200, 1, 0]]

    def test_a_reserve_that_falls_short_is_reported(self):
        self.run([600], [2000], reserve_basis="available")
        assert says(self.result, "reserve falls short in 1 of 1 steps")

    def test_a_row_beyond_the_table_is_refused(self):
        with pytest.raises(cosim.InputError, match="ends at row 3"):
            self.run([500], [0], min_row=4)


class TestWhatARuleCannotHonour:
    def test_a_missed_final_soc_is_a_notice_and_no_violation(self):
        result = ruled("load_following", [1], storage=[battery(4, 1, soc_final="initial")])
        assert result.ok
        assert says(result, "25")

    def test_counted_soc_bands_are_kept_out_of(self):
        store = battery(10, 9, care={"max_deep_steps": 0, "max_overcharge_steps": 0})
        result = ruled("load_following", [9, 0], [0, 9], generator=[genset(9)], storage=[store])
        expect(result, storage0=[-4, 8])
        assert says(result, "between 10 and 90 %")

    @pytest.mark.parametrize(
        ("sections", "words", "ok"),
        [
            ({"rules": {"min_row": 1}}, "min_row belongs to genset_table", True),
            ({"dispatch": {"min_renewable_percent": 50}}, "min_renewable_percent", False),
            ({"storage": [battery(9, 1, care={"max_discharge_starts": 0})]}, "starts", False),
            ({"dispatch": {"rolling": {"window_h": 12}}}, "windows", True),
            ({"ev": [{"charging": "scheduled"}]}, "charges on arrival", True),
        ],
    )
    def test_the_rest_is_said(self, sections, words, ok):
        result = ruled("load_following", [1] * 48, generator=[genset(2)], **sections)
        assert says(result, words)
        assert result.ok == ok
