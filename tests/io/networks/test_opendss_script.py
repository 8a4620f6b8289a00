"""Scripts as data. The engine, run directly on harmless files, says what each should mean."""

import gc
import pickle
import sys
import weakref
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cosim import InputError
from cosim.io.files import Files, InputFile
from cosim.io.networks.opendss import paths, script, vocabulary
from cosim.io.networks.opendss.script import is_script, read_script
from cosim.io.networks.opendss.tokens import split, written
from cosim.model.result import Inputs
from cosim.powerflow.backends.opendss.engine import compiled, new_engine
from cosim.study.archive import read_study, write_study

dss = pytest.importorskip("dss")

FEEDER = """\
New Circuit.c basekv=11
New Line.l bus1=sourcebus bus2=b length=2
New Load.house bus1=b kv=11 kw=100
Set VoltageBases=[11]
CalcV
"""
SECRET = "hunter2"


def write(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())


def read(text, **others):
    files = {"m.dss": FEEDER + text} | {name.replace("_", "."): t for name, t in others.items()}
    data = {name: t if isinstance(t, bytes) else t.encode() for name, t in files.items()}
    return read_script("m.dss", Files(None, data))


def ask(engine, question):
    engine.Text.Command = f"? {question}"
    return engine.Text.Result


def numbers(engine, question):
    return [float(word) for word in ask(engine, question).strip("[] ").replace(",", " ").split()]


@pytest.fixture
def run_directly():
    allowed, dss.DSS.AllowChangeDir = dss.DSS.AllowChangeDir, False

    def run(path):
        engine = new_engine()
        engine.Text.Command = f'redirect "{path}"'
        return engine

    yield run
    dss.DSS.AllowChangeDir = allowed


@pytest.fixture(scope="module")
def parser():
    return new_engine().Parser


def engines_split(parser, line, count):
    parser.CmdString = line
    return [(parser.NextParam, parser.StrValue) for _ in range(count)]


LINES = st.text("ab1. \t,=!/()[]{}\"'|", max_size=25)


@settings(max_examples=400, derandomize=True, deadline=None)
@given(LINES)
def test_lines_are_split_as_by_the_engine(parser, line):
    ours = [(parameter.name, parameter.value) for parameter in split(line.rstrip())]
    assert engines_split(parser, line.rstrip(), len(ours) + 2) == [*ours, ("", ""), ("", "")]


@settings(max_examples=200, derandomize=True, deadline=None)
@given(LINES.filter(lambda value: value and not set(")]}\"'") <= set(value)), st.booleans())
def test_a_value_stays_one_value(parser, value, quoted):
    line = f"x={written(value, quoted)} y=1"
    assert engines_split(parser, line, 3) == [("x", value), ("y", "1"), ("", "")]


WORDS = """
    new edit ~ set solve var @a @a= @a=file=x redirect batchedit load.house loadshape.s xycurve.x
    generator.g load.house.kw= mult= (file=x) csv= action= d s u= deb= npts= 2 0 -1 yes = , ( " !
    export mode= harmonic object= like= remove editstring=
""".split()  # noqa: SIM905


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.lists(st.lists(st.sampled_from(WORDS), max_size=6).map(" ".join), max_size=3))
def test_any_text_is_refused_or_names_no_file(lines):
    try:
        commands = read("New Loadshape.s npts=2\n" + "\n".join(lines), x="1\n2\n").commands
    except InputError as error:
        assert str(error).startswith(("m.dss", "x, line"))
        return
    for command in commands:
        verb, *parameters = split(command.text)
        assert verb.value not in ("export", "redirect", "var")
        for name, value, _ in parameters:
            assert name not in ("csvfile", "debugtrace", "usermodel")
            assert not (name and value.startswith("file="))


@pytest.mark.parametrize(
    "text",
    [
        "n load.x 1 b.1 6.35 7, 0.9\nm vminp=.8",
        "New object=Load.x bus=b kw = 5 .8 // kw=6\n~ kvar=(1 2 +) ! kvar=9",
        "Load.house.kW=(3 4 *) pf=0.7\nhouse.vminpu=0.7\nvmaxpu=1.3",
        "New Load.x bus1=b\nselect load.house\n~ kw=8",
        "New Load.x bus1=b\nSet object=load.house\nmore kw=8",
        "/* New Load.x bus1=b\nNew Load.y bus1=b\n*/ New Load.z bus1=b\nNew Load.w bus1=b",
        "var @at=b @kw=(2 3 *)\nvar @p=@kw\nNew Load.x bus1=@at.1 phases=1 kv=6.35 kw=@p",
        "var @x=0.5\nNew Loadshape.s npts=2 mult=(1 @x)\nbatchedit load..* daily=s",
        "New Load.x bus1=b kw=5,,kvar=3",
        "New Load.x like=house\ndisable load.house\nset loadm=2 tol=1e-8",
        "New Loadshape.s npts=9 mult=(file=two.csv, col=2) action=normalize",
        "New Loadshape.s npts=2 mult=[File = head.csv header=yes]",
        "New Loadshape.s npts=9 interval=0 csvfile=two.csv",
        "New Loadshape.s npts=3 pqcsv=two.csv",
        "New Loadshape.s npts=3 1 (sng=v.sng) qmult=(dblfile=v.dbl)",
        "New Loadshape.s npts=2 interval=0 dblfile=v.dbl",
        "New Loadshape.s npts=(1 2 +)\n~ sngfile=v.sng",
        "New Tshape.s npts=3 csvfile=two.csv",
        "New XYCurve.s npts=3 csvfile=two.csv",
        "New Spectrum.s numharm=1 csvfile=three.csv",
        "New PVSystem.p bus1=b kv=11\nNew InvControl.i derlist=(file=names.txt) enabled=no",
        "Redirect sub/a.dss\nRedirect b.dss",
        "Compile sub/a.dss\nRedirect b.dss",
        "New Linecode.k r1=1\nNew Line.m bus1=b bus2=d\nNew Energymeter.e line.l 1\nsolve\n"
        "Reconductor line.l line.m linecode=k editstring=(normamps=7)",
    ],
)
def test_a_script_means_what_it_does_to_the_engine(tmp_path, run_directly, text):
    values = np.array([1, 0.5, 2, 0.25])
    files = {
        "m.dss": FEEDER + text + "\nsolve\n",
        "two.csv": "1, 0.5\n2\t0.25\n4,2e0\n",
        "three.csv": "1,100,0\n",
        "head.csv": "kW\n3.5\n4.5\n5.5\n",
        "v.sng": values.astype("<f4").tobytes(),
        "v.dbl": values.astype("<f8").tobytes(),
        "names.txt": "PVSystem.p\n",
        "sub/a.dss": "Redirect b.dss",
        "sub/b.dss": "Load.house.kw=1",
        "b.dss": "Load.house.kvar=2",
    }
    write(tmp_path, files)
    ours = compiled(read_script("m.dss", Files(tmp_path)))
    theirs = run_directly(tmp_path / "m.dss")
    assert state(ours) == state(theirs)


def state(engine):
    found = {"volts": engine.ActiveCircuit.AllBusVolts.tolist()}
    for kind in ("load", "line", "loadshape", "tshape", "xycurve", "spectrum", "invcontrol"):
        engine.SetActiveClass(kind)
        for name in set(engine.ActiveClass.AllNames) - {"NONE"}:
            for key in set(vocabulary.vocabulary().types[kind]) - vocabulary.FILE_PROPERTIES:
                if key not in ("mean", "stddev"):
                    found[kind, name, key] = ask(engine, f"{kind}.{name}.{key}")
    return found


def test_nothing_is_written_and_the_folder_stays(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # The engine writes where it was imported, unless a script moves it.
    engines_folder = Path(new_engine().DataPath)
    before = set(engines_folder.iterdir())
    model = read(f"""
        Set DataPath="{tmp_path / "made"}"
        New EnergyMeter.e Line.l 1 save
        New Monitor.m Line.l 1 0 save
        New Loadshape.s npts=1 mult=(1) act=d
        ~ action=sngsave
        New TShape.t npts=1 temp=(1) action=dblsave
        New Generator.g bus1=b kv=11 kw=1 deb=yes userm=missing.so shaftmodel=missing.so
        New Storage.s bus1=b kv=11 dynadll=missing.so
        Storage.s.debugtrace=yes
        BatchEdit Generator..* debugtrace=true
        Set demand=true diverbose=true tracecontrol=yes log=yes recorder=yes querylog=yes
        Set overloadreport=yes voltexcept=yes casename=x editor=missing year=1
        Solve
        var @do=export
        @do voltages
        exp currents "{tmp_path / "out.csv"}"
        sa circuit
        sh voltages
        plot profile
        dump
        estimate
        reset
        DOScmd missing
        distribute kw=10
        Solve mode=harmonics
        closedi
    """)
    assert compiled(model).ActiveCircuit.Solution.Converged
    assert Path.cwd() == tmp_path
    assert not list(tmp_path.iterdir())
    assert set(engines_folder.iterdir()) == before
    for word in ("usermodel", "shaftmodel", "dynadll", "doscmd", "distribute", "not a snapshot"):
        assert any(word in note for note in model.notes)


def test_every_name_of_the_engine_is_on_a_list():
    words = vocabulary.vocabulary()
    refused = []
    for verb in words.commands.names:
        try:
            read(verb)
        except InputError as error:
            refused += [verb] * ("does not run" in str(error))
    assert refused == ["rephase"]
    texts = {name for types in words.types.values() for name, t in types.items() if t == "String"}
    assert texts <= (
        vocabulary.TEXT_PROPERTIES | vocabulary.FILE_PROPERTIES
        | vocabulary.LIBRARY_PROPERTIES | vocabulary.DROPPED_PROPERTIES
    )  # fmt: skip
    assert set(words.options.names) >= vocabulary.PASSED_OPTIONS


def test_snapshots_move_taps_and_other_solutions_are_skipped():
    regulator = """
        New Transformer.t buses=(b r) kvs=(11 11) kvas=(5000 5000) xhl=0.01
        New RegControl.r transformer=t winding=2 vreg=105 band=0.7 ptratio=63.51
    """
    assert ask(compiled(read(regulator)), "regcontrol.r.tapnum") == "0"
    # 5 % in steps of 0.625 %
    assert ask(compiled(read(regulator + "solve")), "regcontrol.r.tapnum") == "8"
    model = read(regulator + "set mode=yearly number=8760\nsolve")
    engine = compiled(model)
    assert (ask(engine, "regcontrol.r.tapnum"), engine.ActiveCircuit.Solution.Mode) == ("0", 0)
    assert model.shape_mode == "yearly"
    assert model.notes[0].startswith("m.dss, line 10: a solution that is not a snapshot")


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("New Load.house kw=5", "defined again"),
        ("Edit Load.huose kw=5", "has no effect"),
        ("New XYCurve.c xarray=(1 2) yarray=(3 4)", "cosim counts them"),
        ("/* Load.house.kw=5", "never closed"),
        ("Load.house.kw=5 pf=, kv=3", "rest of the line is ignored"),
        ("Buscoords missing.csv", "coordinates is missing"),
        ("New Circuit.other", "Only the last one"),
    ],
)
def test_notes(text, note):
    model = read(text)
    compiled(model)
    assert len(model.notes) == 1
    assert model.notes[0].startswith("m.dss, line 6: ")
    assert note in model.notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Nwe Load.x", 'm.dss, line 6: "Nwe" is not an OpenDSS command. Did you mean "new"'),
        ("New Lod.x", 'line 6: "lod" is not a class .* Did you mean "load"'),
        ("New Load.x kwatt=1", 'line 6: "kwatt" is not a property of load'),
        ("Set loadmlt=2", 'line 6: "loadmlt" is not an option'),
        ("Load.huose.kw=5", "line 6: Load.huose is not defined"),
        ("New Loadshape.s npts=3", "m.dss: loadshape.s has a number of points but no values"),
        ("New LineGeometry.g cond=1 x=1", "line 6: a geometry needs nconds"),
        ("New InvControl.i derlist=(lost)", "invcontrol.i lists lost, which is not defined"),
        ("New PVSystem.p enabled=no\nNew InvControl.i derlist=(p)", "line 7: p is disabled"),
        ("Open Load.house 1 2", "cannot open one phase of a load"),
        ("Set mode=week", 'line 6: "week" is not a mode'),
        ("\nNew Line.x linecode=lost", "m.dss, line 7: OpenDSS refuses this line: .*lost"),
        ("Redirect lost.dss", "line 6: there is no file lost.dss"),
        ("Redirect M.DSS", "line 6: m.dss redirects to itself"),
        ("New Loadshape.s npts=2e9", "npts must be a number from 0"),
        ("New Line.x phases=(1000 1000 *)", "phases must be a number from 1"),
        ("New Generator.g model=6 usermodel=x", "never loads"),
        ('BatchEdit "Load.(a+)+b" kw=1', "may never finish"),
        ("var @a=(1 1)\n" + "var @a=(@a @a)\n" * 40, "too long"),
        ("Clear", "no circuit is defined"),
        ("solve\n" * 1001, "more than 1,000 times"),
    ],
    ids=lambda text: text[:20],
)
def test_errors_name_the_place(text, message):
    with pytest.raises(InputError, match=message):
        compiled(read(text))


@pytest.mark.parametrize("content", ["{0} x", "{0}=x", "kw={0}", "s {0}.x", "set {0}=1", "e {0}"])
@pytest.mark.parametrize(
    "text",
    [
        "Load.house.kw=1\nRedirect other.txt",
        "New Loadshape.s npts=1 mult=(file=other.txt)",
        "New Loadshape.s npts=1 mult=(file=other.txt column=9)",
        "New Loadshape.s npts=1 mult=(sngfile=other.txt)",
        "New Loadshape.s npts=1 csvfile=other.txt",
        "New InvControl.i derlist=(file=other.txt)",
    ],
)
def test_an_error_does_not_quote_a_file_that_is_no_model(text, content):
    with pytest.raises(InputError, match=r"other\.txt") as caught:
        compiled(read(text, other_txt=content.format(SECRET).ljust(32)))
    assert SECRET not in str(caught.value)


def test_numbers_from_a_spreadsheet_are_not_misread_in_silence():
    shape = "New Loadshape.s npts=3 mult=(file=s.csv)"
    assert "count as zero" in read(shape, s_csv="0.5\n\n0.7").notes[0]
    assert "decimal commas" in read(shape, s_csv="0,5\n1\n0,7").notes[0]
    with pytest.raises(InputError, match="has semicolons"):
        read(shape, s_csv="1;0,5\n2;0,7")


def test_a_file_without_coordinates_is_not_kept(tmp_path):
    write(tmp_path, {"m.dss": FEEDER + "Buscoords other.txt", "other.txt": f"{SECRET} a b"})
    model = read_script("m.dss", files := Files(tmp_path))
    assert list(files.used) == ["m.dss"]
    assert model.notes
    assert SECRET not in model.notes[0]


def test_depth_and_size_are_limited(monkeypatch):
    chain = {f"f{i}_dss": f"Redirect f{i + 1}.dss" for i in range(30)}
    with pytest.raises(InputError, match="more than 20 deep"):
        read("Redirect f0.dss", **chain)
    doubling = {f"f{i}_dss": f"Redirect f{i + 1}.dss\n" * 9 for i in range(15)} | {"f15_dss": ""}
    for module, limit in ((script, "MAX_LINES"), (paths, "MAX_READS"), (paths, "MAX_MODEL_BYTES")):
        with monkeypatch.context() as patch:
            patch.setattr(module, limit, 500)
            with pytest.raises(InputError, match="passes the limit"):
                read("Redirect f0.dss", **doubling)


def test_coordinates():
    model = read(
        "Buscoords xy.csv\nLatLongCoords map.csv\nSetBusXY bus=C y=6 x=5",
        xy_csv="bus,x,y\nSourceBus, 1, 2\n// none\nB\t0\t0\n",
        map_csv="b 52.5 13.4",
    )
    assert model.coordinates == {"sourcebus": (1, 2), "b": (13.4, 52.5), "c": (5, 6)}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_encodings(encoding):
    text = "! 20 °C\r\nNew Load.x\xa0bus1=Süd kw=7\r\nSetBusXY SÜD 1 2\r\nMakeBusList\x1a"
    model = read("Redirect a.dss", a_dss=text.encode(encoding))
    assert list(model.coordinates) == compiled(model).ActiveCircuit.AllBusNames[2:] == ["süd"]


@pytest.mark.parametrize("absolute", [False, True])
def test_the_copy_in_a_result_runs_alone(tmp_path, absolute):
    home = tmp_path / "home"
    master = FEEDER + (
        "Redirect ..\\CODES\\Lines\n"
        'Redirect "C:\\Users\\Some One\\feeder\\parts\\loads.dss"\n'
        f'Redirect "{home / "far" / "loads.dss"}"\n'
        "Redirect ../../home/feeder/back.dss\n"
        "cd D:\\work\\feeder\nRedirect last.dss"
    )
    files = {
        "feeder/Master.dss": master,
        "codes/lines.DSS": "New Loadshape.s npts=2 mult=(file=.\\Data\\s.csv)",
        "codes/data/S.csv": "0.5\r\n0.25\r\n",
        "feeder/Parts/Loads.dss": "New Load.near bus1=b",
        "far/loads.dss": "New Load.far bus1=b",
        "feeder/back.dss": "New Load.back bus1=b",
        "feeder/last.dss": "New Load.last bus1=b",
    }
    write(home, files)
    name = str(home / "feeder" / "Master.dss") if absolute else "Master.dss"
    model = read_script(name, found := Files(home / "feeder"))
    engine = compiled(model)
    assert engine.ActiveCircuit.Loads.AllNames == ["house", "near", "far", "back", "last"]
    assert numbers(engine, "loadshape.s.mult") == [0.5, 0.25]
    assert "Loads.dss is read instead" in model.notes[0]
    assert read_script(name, Files(None, found.used)) == model

    inputs = Inputs({"network": {"file": name}}, found.used)
    write(home, dict.fromkeys(files, "changed since"))
    for result in (tmp_path / "first", tmp_path / "second"):
        result.mkdir()
        write_study(inputs, result)
        inputs = read_study(result)
        assert len(inputs.files) == len(files)
        for source in (Files(result), Files(None, inputs.files)):
            assert read_script(inputs.settings["network"]["file"], source) == model


def test_scripts_are_recognised_by_content():
    assert is_script(InputFile("master.txt", FEEDER.encode()))
    assert is_script(InputFile("EMPTY.DSS", b""))
    assert not is_script(InputFile("notes.txt", b"New York.\nSolve it"))
    assert not is_script(InputFile("net.dss", b'{"bus": []}'))


def test_a_script_can_be_sent_and_its_engine_is_freed():
    model = read("")
    assert {model: 1}[pickle.loads(pickle.dumps(model))]
    assert model not in (read("solve"), read("set mode=daily"), read("setbusxy b 1 2"))
    context = weakref.ref(compiled(model)._api_util.ctx)
    gc.collect()
    assert context() is None


def test_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "dss", None)
    with pytest.raises(InputError, match=r"cosim-grid\[opendss\]"):
        new_engine()
