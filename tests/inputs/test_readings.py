"""Tables of meter readings, however a utility writes them."""

import numpy as np
import pandas as pd
import pytest

import es_dss
from es_dss.inputs.readings import sources, steps
from es_dss.inputs.readings.layout import read_layout
from es_dss.inputs.readings.read import read_readings

TIMES = pd.date_range("2024-01-13 00:30", periods=96, freq="30min", name="time")
STARTS = TIMES - TIMES.freq
KW = pd.DataFrame(
    np.random.default_rng(0).uniform(-1, 4, (96, 2)).round(3),
    TIMES,
    ["load.north1a", "load.north2b"],
)


@pytest.fixture
def read(street, write):
    def of(source, **layout):
        source = write(source, "meters.csv") if isinstance(source, str) else source
        return read_readings(sources.open_table(source, read_layout(layout)), street)

    return of


def long_form(wide, name="kW"):
    return wide.reset_index().melt("time", var_name="meter", value_name=name)


def dated(form, heading="time", frame=KW, **options):
    return frame.set_axis(frame.index.strftime(form)).to_csv(index_label=heading, **options)


def in_two_columns(form="%H:%M"):
    return KW.set_index([TIMES.strftime("%d/%m/%Y"), TIMES.strftime(form)]).to_csv(
        index_label=["Date", "Time"]
    )


FORMS = {
    "a DataFrame": KW,
    "after Excel's sep line": "sep=,\n" + long_form(KW).to_csv(index=False),
    "with a space in its unit": long_form(KW, "K W").to_csv(index=False),
    "in kW·h": long_form(KW / 2, "Energy (kW·h)").to_csv(index=False),
    "with its units twice": KW.add_suffix(" (kW)").to_csv().replace("\n", "\n,kW,kW\n", 1),
    "one with no name on its index": KW.rename_axis(None),
    "one with a time zone": KW.tz_localize("Australia/Sydney"),
    "a long one": long_form(KW),
    "one with both in its index": long_form(KW).set_index(["meter", "time"]),
    "long, in any order": long_form(KW).sample(frac=1).iloc[:, ::-1].to_csv(index=False),
    "long kWh": long_form(KW / 2, "Energy (kWh/hh)").to_csv(index=False),
    "long, with an index": long_form(KW, "value").to_csv(),
    "with its unit in a column": long_form(500 * KW, "value").assign(unit="Wh").to_csv(),
    "whole Wh, with semicolons": (1000 * KW).round().astype(int).add_suffix(" W").to_csv(sep=";"),
    "with exponents": long_form(KW).to_csv(index=False, float_format="%.4E"),
    "backward": KW[::-1].to_csv(),
    "capitals": KW.rename(columns=str.upper).to_csv(),
    "kWh in brackets": (KW / 2).add_suffix(" [kWh]").to_csv(),
    "Wh": (500 * KW).add_suffix("_wh").to_csv(),
    "kWh in a title": "Half-hourly kWh\nFrom,2024-01-13\nTo,2024-01-15\n\n" + (KW / 2).to_csv(),
    "kWh in a row": (KW / 2).to_csv().replace("\n", "\n,kWh,kWh\n", 1),
    "German": dated("%d.%m.%Y %H:%M", "Zeit", sep=";", decimal=","),
    "quoted decimal commas": KW.map("{:.4f}".format).replace(r"\.", ",", regex=True).to_csv(),
    "American": dated("%m/%d/%y %I:%M:%S %p"),
    "British": dated("%d/%m/%Y %H:%M", sep="\t"),
    "named months": dated("%a, %d %B %Y %H.%M"),
    "month first": dated("%b %d, %Y %I:%M%p"),
    "ISO": dated("%Y-%m-%dT%H:%M:%S.000Z"),
    "compact": dated("%Y%m%d%H%M"),
    "Japanese": dated("%Y{}%m{}%d{} %H:%M").replace("{}", "/").replace("/ ", "日 "),
    "two columns": in_two_columns(),
    "hours and minutes as one number": in_two_columns("%H%M"),
    "ranges": KW.set_axis([f"{t - TIMES.freq} to {t}" for t in TIMES]).to_csv(index_label="time"),
    "ranges of the clock": KW.set_index(
        [STARTS.strftime("%d/%m/%Y"), STARTS.strftime("%H:%M-") + TIMES.strftime("%H:%M")]
    ).to_csv(index_label=["date", "period"]),
    "with the time of a revision first": KW.reset_index()
    .set_axis(TIMES + pd.Timedelta("26h"))
    .to_csv(index_label="aggiornato"),
    "24:00": KW.to_csv().replace("14 00:00:00", "13 24:00"),
    "a bare midnight": KW.to_csv().replace(" 00:00:00", ""),
    "serial days": KW.set_axis((45304 + np.arange(1, 97) / 48).round(5)).to_csv(index_label="date"),
    "starts": KW.shift(-1, "30min").to_csv(index_label="Interval start"),
    "a header again, and a total": KW[:9].to_csv() + "\n" + KW[9:].to_csv() + "Total,1,2\n,,\n",
}


@pytest.mark.first_case
@pytest.mark.parametrize("name", FORMS)
def test_every_form_gives_the_same_readings(read, name):
    found = read(FORMS[name])
    assert found.readings.elements == ("Load.north1a", "Load.north2b") and not found.unknown
    np.testing.assert_allclose(found.readings.kw, KW.T, atol=1e-6)
    assert found.step_s == 1800 and (found.readings.times == TIMES).all()


@pytest.mark.parametrize("form", [KW.reset_index(), long_form(KW)])
def test_a_workbook_is_read_from_the_sheet_that_has_readings(read, form, tmp_path):
    with pd.ExcelWriter(path := tmp_path / "meters.xlsx") as book:
        pd.DataFrame({"About": ["Exported for planning"]}).to_excel(book, sheet_name="Notes")
        form.to_excel(book, sheet_name="Data", index=False, startrow=2, startcol=1)
    assert read(path).readings == read(KW).readings


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_large_file_is_read_in_parts(read, write, monkeypatch, encoding):
    whole = read(KW).readings
    monkeypatch.setattr(sources, "_PART_CELLS", 50)
    monkeypatch.setattr("es_dss.system.files._HEAD_BYTES", 100)
    for form in (KW.to_csv(), long_form(KW).sample(frac=1).to_csv(index=False)):
        text = f"Zähler\n{form}".replace("\n", "\r\n")
        assert read(write(text, "large.csv", encoding)).readings == whole


def test_kvar_are_read_where_there_are_some(read):
    wide = KW.assign(**{"load.north2b (kvarh)": 0.25})
    long = long_form(KW).assign(kvar=np.repeat([np.nan, 0.5], 96))
    for found in (read(wide.to_csv()), read(long.to_csv(index=False))):
        assert {k: set(kvar) for k, kvar in found.readings.kvar.items()} == {1: {0.5}}


def test_a_name_that_fits_two_is_the_loads(read):
    with pytest.warns(es_dss.FeederWarning, match="north2b is Load.north2b and not PVSystem"):
        found = read(KW.set_axis(["north2b", "PVSystem.north2b"], axis=1).assign(shed=1))
    assert found.readings.elements == ("Load.north2b", "PVSystem.north2b")
    assert found.unknown == ["shed"]


@pytest.mark.parametrize("sign", [1, -1])
def test_a_pv_meter_may_count_its_output_either_way(read, sign):
    found = read(sign * KW.set_axis(["pvsystem.north2b", "other"], axis=1).abs())
    np.testing.assert_allclose(found.readings.kw[0], KW.iloc[:, 0].abs(), atol=1e-6)


def test_an_order_of_day_and_month_is_not_guessed(read):
    early = KW.shift(-10, "D")
    with pytest.raises(es_dss.InputError, match=r"row 2: 03/01/2024 could .* \(dd/mm/yyyy\)"):
        read(dated("%d/%m/%Y %H:%M", frame=early))
    for form, heading in (("%d/%m/%Y", "dd/mm/yyyy"), ("%m/%d/%Y", "MM/DD/YYYY")):
        found = read(dated(f"{form} %H:%M", f"time ({heading})", early))
        assert (found.readings.times == early.index).all()


@pytest.mark.parametrize("with_offsets", [False, True])
@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize(
    ("zone", "day"),
    [
        ("Europe/London", "2024-03-30"),
        ("Europe/Berlin", "2024-10-26"),
        ("America/Denver", "2023-11-04"),
        ("Australia/Sydney", "2024-10-05"),
    ],
)
def test_a_change_of_the_clocks_leaves_equal_steps(read, zone, day, minutes, with_offsets):
    times = pd.date_range(f"{day} 20:00", periods=96, freq=f"{minutes}min", tz=zone, name="time")
    frame = KW.set_axis(times if with_offsets else times.tz_localize(None))
    for form in (frame.to_csv(), long_form(frame).to_csv(index=False)):
        found = read(form)
        np.testing.assert_allclose(found.readings.kw, KW.T, atol=1e-6)
        assert (found.readings.times == times.tz_localize(None)).all()
        assert found.remarks[1:] == ["The period has 1 change of daylight saving time."]


def test_short_gaps_are_filled_and_counted(read):
    holed = KW.drop(TIMES[[3, 4]])
    holed.iloc[20, 0] = np.nan
    found = read(holed.to_csv(na_rep="n/a"))
    np.testing.assert_allclose(found.readings.kw.T, holed.reindex(TIMES).interpolate(), atol=1e-6)
    assert "5 readings in all" in found.remarks[1]


def test_a_long_gap_is_named_and_filled_from_the_other_days(read):
    holed = KW.copy()
    holed.iloc[10:20, 1] = np.nan
    with pytest.warns(
        es_dss.FeederWarning, match="north2b from 2024-01-13 05:30 to 2024-01-13 10:00"
    ):
        found = read(holed)
    np.testing.assert_allclose(found.readings.kw[1, 10:20], KW.iloc[58:68, 1], atol=1e-6)


def test_a_meter_with_a_longer_interval_keeps_its_energy(read):
    kwh = long_form(KW, "kWh").drop(range(0, 96, 2))
    hourly, half_hourly = read(kwh).readings.kw
    np.testing.assert_allclose(hourly, KW.iloc[1::2, 0].repeat(2), atol=1e-6)
    np.testing.assert_allclose(half_hourly, 2 * KW.iloc[:, 1], atol=1e-6)


@pytest.mark.parametrize(
    ("source", "said"),
    [
        (pd.concat([KW, KW[5:6]]), "counted once: Load.north1a at 2024-01-13 03:00"),
        (KW.abs().cumsum().add_suffix(" kWh"), "only ever rise"),
        (KW.assign(**{"load.north3a": np.nan}), "no kW or kWh reading at all for Load.north3a"),
        (long_form(KW).assign(quality="A"), "not read: quality"),
        (KW.assign(multiplier=40), r"not read: multiplier \(40\)"),
        (KW.assign(**{"north1a retour": 1}), "not read: north1a retour"),
        (KW.to_csv(), "no unit is stated for 'load.north1a'"),
        (1000 * KW, "Load.north.. reads 3,9.. kW at 2024-01-1.*times its kW"),
        (KW.replace(KW.iloc[5, 0], 99.9), "Load.north1a reads 100 kW at 2024-01-13 03:00"),
        (KW.mask(KW < 0, -1), "the only negative reading of Load.north1a, Load.north2b is -1"),
        (KW / 1000, "no reading is even 1%"),
        ("CT ratio,40\n" + KW.to_csv(), "'CT ratio' is not used"),
        ("Direction,Export\n" + KW.to_csv(), "'Export' is not used"),
        ("Times are interval starts\n" + KW.to_csv(), "starts' is not used"),
        ("In MW\n" + KW.add_suffix(" kW").to_csv(), "a title says MW"),
        (KW.shift(-1, "30min").to_csv(), "from midnight to just before it"),
        (KW.to_csv(index_label="kezdet"), "'kezdet' may mean its start"),
        (KW.drop(TIMES[:40:2]), "interval seems to change for Load.north1a at 2024-01-13 20:30"),
    ],
    ids=lambda value: value[-25:] if isinstance(value, str) else "",
)
def test_doubts_are_named(read, source, said):
    with pytest.warns(es_dss.FeederWarning, match=said):
        read(source)


def with_row_9(cells):
    lines = KW.to_csv().split("\n")
    return "\n".join([*lines[:8], cells, *lines[9:]])


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (with_row_9("2024-01-13 03:30,1,1"), "values: Load.north1a at 2024-01-13 03:30"),
        (with_row_9("2024-01-13 04:10,1,1"), "row 9: 2024-01-13 04:10 falls between"),
        (with_row_9("2042-01-13 04:00,1,1"), "longest gap is from 2024-01-15 00:00 to 2042"),
        (with_row_9("2024-02-30 04:00,1,1"), "row 9: the time is '2024-02-30 04:00', which"),
        (with_row_9("soon,1,1"), "row 9: the time is 'soon'"),
        (with_row_9(",1,1"), "row 9: the time is ''"),
        (with_row_9("2024-01-13 04:00,1,fault"), "row 9: 'load.north2b' is 'fault'"),
        (with_row_9("2024-01-13 04:00,1,inf"), "row 9: 'load.north2b' is 'inf'"),
        (with_row_9("2024-01-13 04:00,1,5,2,5"), "row 9 has more cells"),
        (KW.add_suffix("x").to_csv(), "no meter has the name .* Did you mean load.north1a"),
        (KW.assign(NORTH1A=1).to_csv(), "columns 2 and 4 are duplicates"),
        (KW[:1].to_csv(), "only one time"),
        (long_form(KW, "volts").to_csv(), "needs one column headed kW or kWh"),
        (
            KW.iloc[:, :1].set_axis(["kWh"], axis=1).to_csv(),
            "names no meter .*\n(.*\n)* +meter_name",
        ),
        (long_form(KW).assign(way=["export", "GC"] * 96).to_csv(), "row 3: is 'GC' import or"),
    ],
    ids=lambda value: value[-30:],
)
def test_faults_are_named(read, text, said):
    with pytest.raises(es_dss.InputError, match=said):
        read(text)


def test_too_many_are_refused_before_any_is_read(read, monkeypatch):
    monkeypatch.setattr(steps, "MAX_READINGS", 150)
    with pytest.raises(es_dss.InputError, match="192 readings, and the limit is 150"):
        read(with_row_9("soon,1,1"))
