"""Small OpenDSS models, and studies of them."""

import cosim

STIFF = "new circuit.c basekv=0.4 pu=1 bus1=a r1=0 x1=1e-9 r0=0 x0=1e-9\n"
BASES = "set voltagebases=[0.4]\ncalcvoltagebases\n"
PHASE_KV = 0.4 / 3**0.5
FIRM = "kv=0.23094 vminpu=0.3 vmaxpu=2"


def resistor(name="ab", first="a", second="b", ohm=0.1, amps=200):
    """Three conductors that are not coupled, over a perfect earth."""
    return (
        f"new line.{name} bus1={first} bus2={second} r1={ohm} x1=0 r0={ohm} x0=0 c1=0 c0=0 "
        f"length=1 units=km normamps={amps}\n"
    )


LOPSIDED = STIFF + resistor() + f"new load.house phases=1 bus1=b.2 kw=30 kvar=0 {FIRM}\n" + BASES

MICROGRID = f"""
new circuit.c basekv=0.4 pu=1 bus1=a mvasc3=20 mvasc1=20
new linecode.k nphases=3 r1=0.2 x1=0.1 r0=0.6 x0=0.3 c1=0 c0=0 units=km normamps=400
new line.ab bus1=a bus2=b linecode=k length=0.2
new line.bc bus1=b bus2=c linecode=k length=0.2
new load.one phases=1 bus1=b.1 kw=30 kvar=10 {FIRM}
new load.all bus1=c kw=60 kvar=30 kv=0.4 vminpu=0.3 vmaxpu=2
{BASES}"""


def study_of(folder, script, network=None, **settings):
    (folder / "model.dss").write_text(script, encoding="utf-8")
    return cosim.build_study(
        network={"file": str(folder / "model.dss"), **(network or {})}, **settings
    )


def hours(steps):
    return {"start": "2025-06-01", "steps": steps, "step_minutes": 60}
