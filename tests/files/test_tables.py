"""Node and link tables as people save them."""

import csv
import datetime
import io
import re
import zipfile

import numpy as np
import openpyxl
import pytest
from pandas.testing import assert_frame_equal

from d2dlib import Scenario, allocate, export_tables, load_network, read_network, save_network, sweep

NODES = """id,role,peer,x_m,y_m,total_power_dbm
mast,bs,,0,0,
007,cellular,,100.5,0,
NA,cellular,,0,200,20.5
=café,d2d_tx,$rx$,300,0,
$rx$,d2d_rx,,310,0,
"""
LINKS = "tx,rx,gain_db\n007,mast,-101.5\nmast,007,-50\nmast,NA,-110\n"
pytestmark = pytest.mark.filterwarnings("error::UserWarning")
NO_PLACES = "\n".join(",".join(line.split(",")[:3]) for line in NODES.splitlines())


@pytest.fixture
def read(tmp_path):
    def read(nodes=NODES, links=LINKS, **options):
        for name, content in (("nodes.csv", nodes), ("links.csv", links or "")):
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_network(tmp_path / "nodes.csv", links and tmp_path / "links.csv", **options)

    return read


def workbook(*tables, edit=lambda sheet: None):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for table in tables:
        sheet = book.create_sheet()
        for row in csv.reader(table.splitlines()):
            sheet.append([float(cell) if "." in cell else cell for cell in row])
        for cell in (cell for row in sheet.rows for cell in row if cell.data_type == "f"):
            cell.data_type = "s"
    edit(book.worksheets[1])
    book.save(file)
    return file.getvalue()


def assert_same(one, other):
    assert_frame_equal(one.pairs, other.pairs)
    assert_frame_equal(one.channels, other.channels)
    assert np.array_equal(one.link_rate_mbps, other.link_rate_mbps)


def test_given_then_reverse_then_model_then_missing_gain(read):
    net = read()
    assert (net.cellular_ids, net.pair_ids, net.receiver_ids) == (("007", "NA"), ("=café",), ("$rx$",))
    np.testing.assert_allclose(net.gain_cellular, [10**-10.15, 1e-11])
    np.testing.assert_allclose([*net.gain_d2d, net.gain_cellular_to_d2d[0, 0]], [1e-6, 0.01 / 209.5**4])
    np.testing.assert_allclose(net.cellular_mw_per_hz, [10**2.4 / 1e5, 10**2.05 / net.bandwidth_hz[1]])
    assert net.gain_sources == {"measured": 1, "reversed": 1, "modelled": 4, "defaulted": 0}
    partly = read(NODES.replace("310,0", ","), missing_gain_db=-120)
    np.testing.assert_allclose([*partly.gain_d2d, *partly.gain_d2d_to_bs], [1e-12, 0.01 / 300**4])
    assert partly.gain_sources == {"measured": 1, "reversed": 1, "modelled": 1, "defaulted": 3}
    with pytest.raises(ValueError, match=r"4 of the 6 links .* '=café' to 'mast'.*missing_gain_db"):
        read(NO_PLACES)


def test_scenario_seed_and_bandwidths(read):
    assert read(scenario=Scenario(d2d_channel="lte-d2d")).gain_d2d == pytest.approx(10**-6.8)
    assert read(seed=1).gain_d2d == read(seed=1).gain_d2d != read().gain_d2d
    widths = (
        NODES.replace("total_power_dbm", "bandwidth_hz").replace("100.5,0,", "100.5,0,1 000 000").replace("20.5", "2e5")
    )
    assert read(widths).bandwidth_hz.tolist() == [1e6, 2e5]


FORMS = {
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": lambda text: text.encode("utf-16-be"),
    "semicolons and decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "case and spaces": lambda text: text.replace("role", "Role").replace("gain_db", "Gain (dB)").replace(",", " , "),
    "roles": lambda text: text.replace("d2d_tx", "D2D Tx").replace("bs", "BS"),
    "order": lambda text: "\r".join(",".join(line.split(",")[::-1]) for line in text.splitlines()),
    "title, blanks, extras": lambda text: "Survey, May\n\n" + text.replace("\n", ",note\r\n,,\r\n"),
    "xlsx": lambda text: workbook("about,this", "Survey\n" + text),
    "row of units": lambda text: text.replace("dbm\n", "dbm\n,-,,[m],(metres),dBm\n").replace("db\n", "db\n,,dB\n"),
    "units only in their row": lambda text: text.replace("x_m,y_m,total_power_dbm", "x,y,total power\n,,,m,m,dBm"),
    "units in cells": lambda text: text.replace("100.5", "100.5 m").replace("20.5", "20.5dBm").replace("110", "110 dB"),
    "total": lambda text: text + "Total,,5\n" * ("role" in text) + "Sum,3,-261.5\n" * ("gain" in text),
    "spaces": lambda text: text.replace(",,", ",-,").replace(",\n", ",NA\n").replace(",", "  "),
    "aligned": lambda text: "\n".join("".join(f"{c:18}" for c in line.split(",")) for line in text.splitlines()),
    "numpy header": lambda text: "# " + text.replace(",,", ",-,").replace(",\n", ",nan\n").replace(",", " "),
    "kilometres": lambda text: text.replace("y_m", "y (km)").replace(",200,", ",0.2,"),
    "full width": lambda text: text.replace("-101.5", "\uff0d\uff1101\uff0e5").replace("bs", "\uff42s"),
    "ruled lines": lambda text: text.replace("\n", "\n-,---,==\n"),
    "minus sign": lambda text: text.replace("-", "\u2212"),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_every_form_gives_the_clean_result(read, form):
    assert_same(read(form(NODES), form(LINKS)), read())


def test_losses_and_code_pages(read):
    assert_same(read(links=LINKS.replace("gain_db", "pathloss_db").replace("-", "")), read())
    with pytest.warns(UserWarning, match="Windows-1252"):
        assert_same(read(NODES.encode("cp1252")), read())
    assert read(NODES.replace("=café", "дом").encode("cp1251"), encoding="cp1251").pair_ids == ("дом",)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("NA,cellular", "NA,bs", "row 4: two base stations, 'mast' and 'NA'"),
        ("NA,cellular", "007,cellular", "row 4: the id '007' is already used in row 3"),
        ("NA,cellular", "NA,celular", "row 4: .*Did you mean 'cellular'"),
        ("d2d_tx,$rx$", "d2d_tx,rx9", "row 5: unknown peer 'rx9'"),
        ("d2d_tx,$rx$", "d2d_tx,NA", "row 5: the peer 'NA' has the role cellular"),
        ("d2d_tx,$rx$", "d2d_tx,", "row 5: .* has no peer"),
        ("d2d_tx,$rx$", "cellular,", "row 6: the receiver .* is no transmitter's peer"),
        ("100.5,0,", "100,5,0,24", "row 3: 7 cells under a header of 6"),
        ("100.5", '"1,005"', "row 3: x_m is '1,005', which could mean 1.005 or 1005"),
        ("100.5,0,", "100,5,0,", "row 3: 7 cells under a header of 6"),
        ("NA,cellular,,", "NA,cellular,", "row 4: unknown peer '0'"),
        ("100.5", "0.1 km", "row 3: x_m is '0.1 km', which is not the column's unit"),
        ("100.5", "far", "row 3: x_m is 'far'"),
        ("dbm\n", "dbm\n,,,km,km,dBm\n", "row 2: the unit under x_m is 'km'"),
        ("20.5", "-999", "row 4: total_power_dbm is -999"),
        ("total_power_dbm", "min_cellular_sinr_db\nc,cellular,,9,9,-999", "row 2: min_cellular_sinr_db is -999"),
        ("total_power_dbm", "total_power_mw\nc,cellular,,9,9,-10", "row 2: total_power_mw is -10"),
        ("total_power_dbm", "weight\nt,d2d_tx,r,9,9,0", "row 2: weight is 0.*leave the pair out, or give it a tiny"),
        ("100.5", "inf", "row 3: x_m is inf"),
        ("x_m,y_m", "x_m,lat", "row 4: lat is 200"),
        (NODES, "id,role,x_m,lat\nb,bs,0,0", "under both lat and lon"),
        ("x_m,y_m", "lat,lon", "row 3: lat is 100.5"),
        ("NA,cellular,,0,200,20.5", "Total", "row 4: unknown role"),
        ("100.5", "", "row 3: .* only one of x_m and y_m"),
        ("NA,", '"NA,', "row 4: a quote is opened"),
        ("y_m", "x_m", "row 1: the column x_m appears twice"),
        ("role", "kind", "no header with the columns id, role"),
        (NODES, "role,x_m,y_m\nbs,0,0\ncellular,1,2\n", "the likeliest header has 'role, x_m, y_m'"),
        (NODES, NODES + "total-7,celular,,5,5,", "row 7: unknown role"),
        ("mast,bs,,0,0,\n", "", "no node has the role bs"),
    ],
)
def test_node_mistakes(read, old, new, message):
    with pytest.raises(ValueError, match=f"nodes.csv.*{message}"):
        read(NODES.replace(old, new))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("mast,007", "007,mast", "row 3: duplicate link '007' to 'mast', first given in row 2"),
        ("-110", "110", "row 4: .*a loss belongs in a column pathloss_db"),
        ("-110", "inf", "row 4: gain_db is inf, but a gain in dB is negative"),
        (LINKS, "src,dst,rssi\n0,1,-70\n0,2,-80\n1,2,-75\n", "tx, rx .* has 'src, dst, rssi'.* gain_db"),
        ("-110", "1e-11", "row 4: .*linear gain"),
        ("gain_db", "pathloss_db", "row 2: .*A gain belongs in a column gain_db"),
        ("007,mast", "7,mast", "row 2: '7' is not in .*there is '007'"),
        ("gain_db", "note", "needs a column gain_db or pathloss_db"),
        (LINKS, ",mast,007,NA\nmast,,-90,-80\n007,-90,,-70\nNA,-80,-70,\n", "looks like a matrix"),
        (LINKS, "1e-9 2e-9 1e-8\n3e-9 1e-7 2e-9\n1e-9 2e-9 1e-8\n", "looks like a matrix"),
        (LINKS, "from,to,gain_db\n007,mast,-90\nNA,mast,-95\n", "likeliest header has 'from, to, gain_db'"),
        (LINKS, "tx rx gain_db snr_db\n007 mast 20\n", "row 2: 3 cells under a header of 4"),
    ],
)
def test_link_mistakes(read, old, new, message):
    with pytest.raises(ValueError, match=f"links.csv.*{message}"):
        read(links=LINKS.replace(old, new))


@pytest.mark.parametrize(
    ("nodes", "links", "message"),
    [
        (NODES, LINKS + "ghost,mast,-90\n", r"'ghost' \(row 5\)"),
        (NODES, LINKS + "007,NA,-90\n", "no use for 1 of the 4 links: '007' to 'NA'. It needs"),
        (NODES.replace("total_power_dbm", "Tx power"), LINKS, r"'tx_power' \(is it power_dbm"),
        (NODES.replace("total_power_dbm", "bw_hz"), LINKS, r"'bw_hz' \(is it bandwidth_hz"),
        (NODES.replace("total_power_dbm", "z_m"), LINKS, "ignored: 'z_m'$"),
        (NODES.replace("total_power_dbm", "lat"), LINKS, "ignored: 'lat'$"),
        (NODES.replace("total_power_dbm", "x_km"), LINKS, "ignored: 'x_km'$"),
        (NODES.replace("total_power_dbm", ""), LINKS, "number 6, which has no name"),
        (NODES.replace("total_power_dbm", "weight"), LINKS, "weight counts only for the role d2d_tx.*'NA'"),
        (NODES.replace("20.5", "50"), LINKS, "check the unit of total_power_dbm"),
        (NODES.replace("300,0", "300000,0"), LINKS, "'=café' is 300 km from 'mast'"),
        (NODES.replace("310,0", "300.01,0"), LINKS, "no pair is longer than 0.01 m"),
        (NODES + "Source: survey, May\n", LINKS, "row 7: 'Source: survey' is taken for a footer"),
        (NODES, LINKS + "=café,$rx$,NA\n", "model gives a gain to 1 link.*'=café' to '.rx.'"),
    ],
)
def test_what_is_ignored_or_doubtful_is_said(read, nodes, links, message):
    with pytest.warns(UserWarning, match=message) as caught:
        read(nodes, links)
    assert [warning.filename for warning in caught] == [__file__]


def test_parameters_with_no_effect_are_named(read):
    with pytest.warns(UserWarning, match="give a seed"):
        read(scenario=Scenario(rayleigh=True))
    scenario = Scenario(n_pairs=3, cellular_power_dbm=20, d2d_power_dbm=0)
    with pytest.warns(UserWarning, match="scenario's n_pairs, cellular_power_dbm is ignored"):
        read(NODES.replace("100.5,0,", "100.5,0,23"), scenario=scenario)
    with pytest.warns(UserWarning, match="scenario's bs_channel is ignored"):
        read(links=LINKS + "=café,mast,-120\n", scenario=Scenario(bs_channel="lte-macro", d2d_channel="lte-d2d"))


@pytest.mark.parametrize(("unit", "typed"), [("dbm", "20"), ("mw", "100"), ("w", "0.1"), ("dbw", "-10")])
def test_total_power_is_what_a_device_radiates(read, unit, typed):
    net = read(NODES.replace("dbm", unit).replace("20.5", typed).replace("300,0,", f"300,0,{typed}"))
    assert (net.cellular_mw_per_hz * net.bandwidth_hz)[1] == pytest.approx(100)
    assert net.d2d_mw_per_hz * 5e6 == pytest.approx(100)
    for scheme in ("centralized", "joint-power"):
        assert allocate(net, scheme, 50.0).d2d_power_mw == pytest.approx(100, rel=1e-3)


def test_weights_and_targets_with_the_scenario_in_the_gaps(read):
    nodes = """id,role,peer,weight,min_cellular_sinr_db,Min cellular rate (kbit/s)
    b,bs\nc,cellular,,,7\nd,cellular,,,,500\nt,d2d_tx,r,2.5\nr,d2d_rx\nu,d2d_tx,s\ns,d2d_rx"""
    net = read(nodes, None, missing_gain_db=-100, scenario=Scenario(min_cellular_sinr_db=3))
    assert (net.weights.tolist(), net.min_cellular_sinr_db.tolist()) == ([2.5, 1], [7, 3])
    assert net.min_cellular_rate_mbps.tolist() == [0, 0.5]
    budget = read(nodes, None, missing_gain_db=-100).interference_budget_mw_per_hz(np.inf)
    signal, noise = 10**2.4 / 1e5 * 1e-10, 10**-17.4
    np.testing.assert_allclose(budget, signal / np.array([10**0.7, 2 ** (0.5e6 / net.bandwidth_hz[1]) - 1]) - noise)


def test_degrees_become_metres(read):
    """At 60 degrees, published lengths of a degree are 111,412 m north and 55,800 m east."""
    nodes = (
        "id,role,peer,Latitude (°),Longitude (°)\nc,cellular,,60.001,179.999\nd,cellular,,60,-179.999\nb,bs,,60,179.999"
    )
    np.testing.assert_allclose(read(nodes, None).cellular_xy_m, [[0, 111.412], [111.600, 0]], atol=1e-3)


def test_a_peer_written_as_a_fraction_goes_to_the_exact_id_first(read):
    nodes = "id,role,peer\n1,bs\n2,cellular\nt,d2d_tx,10.0\nu,d2d_tx,10\n10,d2d_rx\n10.0,d2d_rx"
    net = read(nodes, "tx,rx,gain_db\n2.0,1.0,-90", missing_gain_db=-100)
    assert (net.receiver_ids, net.gain_cellular) == (("10.0", "10"), pytest.approx(1e-9))


TWO_PAIRS = NODES + "u,d2d_tx,s,-100,0,\ns,d2d_rx,,-120,0,\n"


def test_gains_between_pairs_follow_the_same_rule(read):
    np.testing.assert_allclose(read(TWO_PAIRS).gain_d2d_to_d2d, [[0, 0.01 / 410**4], [0.01 / 420**4, 0]])
    net = read(TWO_PAIRS, "tx,rx,gain_db\nu,$rx$,-70\ns,=café,-80\n$rx$,u,-60\n")
    np.testing.assert_allclose(net.gain_d2d_to_d2d, [[0, 1e-7], [1e-8, 0]])
    net = read(TWO_PAIRS, "tx,rx,gain_db\nu,$rx$,NA\n", missing_gain_db=-150)
    np.testing.assert_allclose(net.gain_d2d_to_d2d, [[0, 1e-15], [0.01 / 420**4, 0]])


def test_gains_by_channel_keep_what_was_measured(read):
    net = read(TWO_PAIRS, "tx,rx,gain_db\nu,s,-70\nu,$rx$,-90", scenario=Scenario(rayleigh_by_channel=True), seed=1)
    assert net.gain_d2d_to_d2d.shape == net.pair_to_pair.shape == (2, 2, 2)
    np.testing.assert_allclose([net.gain_d2d[1], net.gain_d2d_to_d2d[0, 1]], [[1e-7] * 2, [1e-9] * 2])
    assert net.gain_d2d[0, 0] != net.gain_d2d[0, 1]


def test_missing_gains_between_pairs_trouble_only_those_who_need_them(read, tmp_path):
    links = "tx,rx,gain_db\nu,s,-70\n007,s,-120\nNA,s,-120\n"
    net = read(TWO_PAIRS.replace("-120,0", ","), links)
    assert allocate(net, gain_error_db=1).served.all()
    assert len(sweep(net, workers=1, progress=False)) == 1
    save_network(net, tmp_path / "net.npz")
    assert_same(load_network(tmp_path / "net.npz"), net)
    with pytest.raises(ValueError, match=r"1 of the 2 links that are needed between pairs.*'=café' to 's'"):
        _ = net.gain_d2d_to_d2d


@pytest.mark.parametrize("end", ["\n", "\r"])
def test_ditto_marks_swallow_no_row(read, end):
    with pytest.raises(ValueError, match="row 2: a quote is opened"):
        read(links=end.join(["tx,rx,gain_db,note", '007,mast,-90,"', 'NA,mast,-95,"']))


def test_three_decimals_among_whole_numbers_are_ambiguous(read):
    with pytest.raises(ValueError, match=r"could mean 1\.2 or 1200"):
        read(NODES.replace("20.5", "").replace("100.5", "1.200").replace(",", "\t"))


def test_workbook_cells(read):
    def set_id(value, number_format="General"):
        def edit(sheet):
            sheet["A3"].value, sheet["A3"].number_format = value, number_format

        return workbook(NODES, edit=edit)

    assert read(set_id(7, "000")).cellular_ids[0] == "007"
    for value, message in ((datetime.date(2026, 3, 1), "a date"), ("=1+1", "a formula")):
        with pytest.raises(ValueError, match=f"row 3: id is {message}"):
            read(set_id(value, "d-mmm"))

    def merge(sheet):
        sheet["F3"] = 10
        sheet.merge_cells("F3:F4")

    merged = read(workbook(NODES, edit=merge))
    np.testing.assert_allclose(merged.cellular_mw_per_hz * merged.bandwidth_hz, [10, 10])
    with pytest.raises(ValueError, match="keep one"):
        read(workbook(NODES, NODES))
    with pytest.raises(ValueError, match="not a valid xlsx"):
        read(workbook(NODES)[:500])


def test_a_formula_stored_as_zero_is_trusted_only_among_computed_ones(read):
    def stored(second, recalculate):
        def edit(sheet):
            sheet["D2"], sheet["D3"] = "=1-1", "=201/2"

        file = io.BytesIO()
        with zipfile.ZipFile(io.BytesIO(workbook(NODES, edit=edit))) as old, zipfile.ZipFile(file, "w") as new:
            for name in old.namelist():
                xml = re.sub(r"1-1</f><v ?/?>(</v>)?", "1-1</f><v>0</v>", old.read(name).decode())
                xml = re.sub(r"/2</f><v ?/?>(</v>)?", f"/2</f><v>{second}</v>", xml)
                new.writestr(name, xml if recalculate else xml.replace('fullCalcOnLoad="1"', ""))
        return file.getvalue()

    assert_same(read(stored(100.5, False)), read())
    for doubtful in (stored(100.5, True), stored(0, False)):
        with pytest.warns(UserWarning, match="row 2: x_m is a formula whose stored result, 0"):
            read(doubtful)
    with pytest.raises(ValueError, match="row 2: x_m is a formula that was never computed"):
        read(stored(0, True))


def test_a_formula_that_gives_false_is_not_the_number_zero(read):
    def edit(sheet):
        sheet["D2"] = "=1>2"

    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(workbook(NODES, edit=edit))) as old, zipfile.ZipFile(file, "w") as new:
        for name in old.namelist():
            computed = '<c r="D2" t="b"><f>1&gt;2</f><v>0</v></c>'
            new.writestr(name, re.sub(r'<c r="D2".*?</c>', computed, old.read(name).decode()))
    with pytest.raises(ValueError, match=r"row 2: x_m.*FALSE"):
        read(file.getvalue())


def test_size_limits(read, tmp_path):
    with pytest.raises(ValueError, match="row 100002: the table is past the size limit of 100,000 rows"):
        read("id,role\n" + "c,cellular\n" * 1_500_000)
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(50_000_001)
    with pytest.raises(ValueError, match="size limit of 50 MB"):
        read_network(tmp_path / "big.csv")


def test_exported_ids_stay_text(read, tmp_path):
    result = allocate(read())
    export_tables(result, tmp_path / "result.xlsx")
    export_tables(result, tmp_path / "result")
    book = openpyxl.load_workbook(tmp_path / "result.xlsx")
    assert (book["pairs"]["A2"].value, book["pairs"]["A2"].data_type) == ("=café", "s")
    assert [cell.value for cell in book["channels"]["A"]] == ["cellular", "007", "NA"]
    shares = list(csv.DictReader((tmp_path / "result" / "shares.csv").read_text("utf-8-sig").splitlines()))
    assert {row["pair"] for row in shares} == {"'=café"}
    assert sum(float(row["rate_mbps"]) for row in shares) == pytest.approx(result.d2d_rate_mbps.sum())


@pytest.mark.parametrize("name", ["+a", "-a", "@a", "a\x07b"])
def test_odd_ids_are_exported_harmlessly(read, tmp_path, name):
    result = allocate(read(NODES.replace("=café", name)))
    export_tables(result, tmp_path)
    export_tables(result, tmp_path / "result.xlsx")
    assert (tmp_path / "pairs.csv").read_text("utf-8").splitlines()[1].startswith("'" * (name[0] != "a") + name)
    assert openpyxl.load_workbook(tmp_path / "result.xlsx")["pairs"]["A2"].value == name.replace("\x07", "\ufffd")


def test_an_export_spares_its_input_and_doubts_a_suffix(tmp_path):
    (book := tmp_path / "book.xlsx").write_bytes(before := workbook(NODES))
    result = allocate(read_network(book))
    with pytest.raises(ValueError, match="would replace the input"):
        export_tables(result, book)
    assert book.read_bytes() == before
    with pytest.warns(UserWarning, match="result.json will be a folder of CSV files"):
        export_tables(result, tmp_path / "result.json")


@pytest.mark.parametrize("units", ["feet,feet,dBm", "m,m,dBm/Hz", "m,m,uW"])
def test_no_unit_under_the_header_is_passed_over(read, units):
    with pytest.raises(ValueError, match="make the two agree"):
        read(NODES.replace("\n", f"\n,,,{units}\n", 1))


@pytest.mark.parametrize("last", ["sum,celular,,100,0", "Surveyed in May, by the lab"])
def test_a_last_row_that_is_left_out_is_named(read, last):
    with pytest.warns(UserWarning, match="taken for a footer"):
        assert read(NODES + last).n_cellular == 2


def test_a_missing_gain_that_stands_for_no_reading_is_named(read):
    with pytest.warns(UserWarning, match="missing_gain_db is -999"):
        read(NO_PLACES, LINKS, missing_gain_db=-999)


@pytest.mark.parametrize(("column", "typed"), [("gain_db", "-inf"), ("gain_db", "-Infinity"), ("pathloss_db", "Inf")])
def test_an_infinite_loss_carries_nothing_or_counts_as_unheard(read, column, typed):
    links = f"tx,rx,{column}\n007,$rx$,{typed}\n"
    with pytest.warns(UserWarning, match="they carry nothing"):
        assert read(links=links).gain_cellular_to_d2d[0, 0] == 0
    with pytest.warns(UserWarning, match="count as unheard"):
        assert read(links=links, missing_gain_db=-130).gain_cellular_to_d2d[0, 0] * 1e13 == pytest.approx(1)


def test_a_total_beside_a_density_is_named_and_sets_no_cap(read):
    nodes = "id,role,peer,power_dbm,total_power_dbm\nb,bs\nc,cellular\nt,d2d_tx,r,0,-30\nr,d2d_rx"
    with pytest.warns(UserWarning, match="total power is ignored for: 't'"):
        net = read(nodes, None, missing_gain_db=-100)
    assert (net.d2d_mw_per_hz, net.max_d2d_power_mw) == (pytest.approx(1e-5), None)


def test_two_columns_of_one_name_keep_each_its_own_unit(read):
    narrow = Scenario(bandwidth_hz=1e5)
    with pytest.warns(UserWarning, match="ignored: 'power_mw'"):
        net = read("id,role,power,power\n,,dBm,mW\nb,bs\nc,cellular,20,7", None, missing_gain_db=-90, scenario=narrow)
    assert net.cellular_mw_per_hz == pytest.approx(100 / 1e5)
