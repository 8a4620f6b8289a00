import io

import numpy as np
import pytest
from scipy.io import savemat

from cosim.errors import InputError
from cosim.io.networks import matpower
from cosim.io.networks.matlab import parse_case

CASE = """function mpc = four % it's a test; with 'quotes' and [brackets
mpc.version = '2';
mpc.baseMVA = 100;
%{
mpc.baseMVA = 1;
%}
mpc.bus = [
    1  3  0   0  0  0  1  1  0  110  1  1.1  0.9;
    2  2  20  5  0  0  1  1  0  110  1  1.1  0.9 % no semicolon
    7  1  30  10 1  5  1  1  0  20   1  1.1  0.9;
    9, 1, -4, 2, 0, 0, 1, 1, 0, 20 ... continued
        1, 1.1, 0.9;
];
mpc.gen = [
    1  0   0  Inf -Inf 1.03 100 1 200 0;
    2  10  0  50  -50  1.01 100 1 40  5;
    2  99  0  50  -50  1.20 100 0 99  0;
    9  3   1  0   0    1    100 1 3   0;
];
mpc.branch = [
    1  2  0.01  0.05  0.04  80 0 0  0     0   1;
    2  7  0.002 0.08  0.02  60 0 0  0.97  2   1;
    9  1  0.004 0.10  0     0  0 0  1.04  -3  1;
    7  9  0.05  0.06  0     0  0 0  0     0   1;
    1  2  0.01  0.01  0     0  0 0  0     0   0;
];
mpc.gencost = [2 0 0 3 0 20 0];
mpc.bus_name = {'North 50%'; 'O''Hare'; 'C'; 'D'};
"""


def test_the_solution_meets_matpowers_own_equations(read, voltages):
    reading = read(CASE)
    net, case, at = reading.net, parse_case(CASE), {1: 0, 2: 1, 7: 2, 9: 3}
    v = voltages(net) * np.exp(1j * np.deg2rad(net.res_bus.va_degree.to_numpy()))
    y = np.diag([0, 0, 0.01 + 0.05j, 0])
    for f, t, r, x, b, _, _, _, ratio, degree, _ in case["branch"][:4]:
        series, tap = 1 / complex(r, x), (ratio or 1) * np.exp(1j * np.deg2rad(degree))
        y[at[f], at[f]] += (series + 0.5j * b) / abs(tap) ** 2
        y[at[t], at[t]] += series + 0.5j * b
        y[at[f], at[t]] -= series / tap.conjugate()
        y[at[t], at[f]] -= series / tap
    mva = 100 * v * (y @ v).conjugate()
    assert mva[2:] == pytest.approx([-30 - 10j, 7 - 1j], abs=1e-6)
    assert mva[1].real == pytest.approx(-10)
    assert abs(v[:2]) == pytest.approx([1.03, 1.01])
    assert net.bus.index.tolist() == [0, 1, 6, 8]
    assert net.bus.name.tolist() == ["North 50%", "O'Hare", "C", "D"]
    assert net.gen.slack.tolist() == [True, False, False]
    assert net.line.max_i_ka[0] == pytest.approx(80 / 110 / np.sqrt(3))
    assert net.res_trafo.loading_percent.isna().tolist() == [False, True]
    assert "RATE_A is checked as a current" in reading.notes[-1]
    assert not reading.left_out
    assert reading.solved_vm_pu is None


def test_parallel_transformers_with_charging(read):
    twice = CASE.replace("9  1  0.004 0.10  0 ", "2  7  0.004 0.10  0.04 ").replace(
        "7  9  0", "1  9  0"
    )
    net = read(twice.replace("2  7  0.0", "1  2  0.0")).net
    assert net.shunt.bus.tolist() == [6, 0, 0, 1, 1]
    assert net.shunt.vn_kv.tolist() == [20, 110, 110, 110, 110]


def test_the_unit_conversions_of_distribution_cases():
    case = parse_case(
        CASE
        + """[PQ, PV, REF, NONE, BUS_I, ...
            BUS_TYPE, PD] = idx_bus;
        Vbase = mpc.bus(1, BASE_KV) * 1e3;  Sbase = mpc.baseMVA * 1e6;
        mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (Vbase^2 / Sbase);
        mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;
        pf = 0.8;
        mpc.bus(:, QD) = mpc.bus(:, PD) * sin(acos(pf));
        mpc.extra = [3/sqrt(4) -2^2];
        end"""
    )
    assert case["branch"][0, 2:5] == pytest.approx([0.01 / 121, 0.05 / 121, 0.04])
    assert case["bus"][1, 2:4] == pytest.approx([0.02, 0.012])
    assert case["extra"].tolist() == [[1.5, -4]]


@pytest.mark.parametrize(
    "step", ["mpc = scale_load(2, mpc);", "disp('hello')", "if true", "mpc.bus(2, :) = [];"]
)
def test_a_program_step_is_refused_and_not_skipped(read, step):
    with pytest.raises(InputError, match="line 29: "):
        read(CASE + step)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.01  0.05", "0,01  0.05", "branch, row 2 has 11 values, and row 1 has 12"),
        ("7  9  0.05", "7  8  0.05", "branch, row 4: there is no bus 8"),
        ("7  1  30", "2  1  30", "bus, row 3: 2 cannot be"),
        ("30  10", "30  ten", '"ten" is not a number'),
        ("'D'};", "'D'", "never closed"),
        ("mpc.gen =", "mpc.units =", "has no gen"),
    ],
)
def test_faults_name_their_place(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(CASE.replace(old, new))


def test_cases_without_base_voltages_or_reference(read, voltages):
    expected = voltages(read(CASE).net)
    text = CASE + "mpc.bus(:, BASE_KV) = 0; mpc.bus(1, BUS_TYPE) = PV; mpc.bus(3, VM) = 0.98;"
    reading = read(text)
    assert voltages(reading.net) == pytest.approx(expected)
    assert reading.solved_vm_pu[6] == 0.98


def as_mat(variables):
    stream = io.BytesIO()
    savemat(stream, variables, do_compression=True)
    return stream.getvalue()


@pytest.mark.parametrize("in_struct", [True, False])
def test_a_mat_file_equals_the_text(read, voltages, in_struct):
    case = {key: parse_case(CASE)[key] for key in ("baseMVA", "bus", "gen", "branch")}
    net = read(as_mat({"mpc": case} if in_struct else case)).net
    assert voltages(net) == pytest.approx(voltages(read(CASE).net))


def test_a_mat_file_that_unpacks_too_far_or_is_cut_short(read, monkeypatch):
    data = as_mat({"bus": np.zeros(1000)})
    with pytest.raises(InputError, match="damaged"):
        read(data[:-9])
    monkeypatch.setattr(matpower, "MAX_NETWORK_BYTES", 5000)
    with pytest.raises(InputError, match="unpacks to more than"):
        read(data)
