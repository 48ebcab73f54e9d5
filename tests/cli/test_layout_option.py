"""Whatever takes meter readings takes their layout."""

from pathlib import Path

import pytest

import es_dss

READINGS = "meter,time,kW\n" + "".join(f"007,2024-01-13 0{hour}:00,1\n" for hour in "1234")


@pytest.mark.first_case
@pytest.mark.parametrize(
    "command",
    [
        "assess",
        "hosting",
        "verify --steps 2",
        "export --design design.csv",
        "optimize --springs 1 --steps 2",
        "plan --devices statcom",
        "simulate --samples 2",
        "tradeoff --samples 2 --devices statcom --time-limit 1",
    ],
)
def test_every_command_takes_a_layout(cli, write, command):
    write(READINGS, "meters.csv")
    write("site,nclp,ves\nnorth6.2,0.5,0.2", "design.csv")
    write("[loads]\n007 = 'north1a'", "layout.toml")
    name, *options = command.split()
    assert cli(name, "lv-pv", *options, "--scenarios", "meters.csv").status == 2
    done = cli(name, "lv-pv", *options, "--scenarios", "meters.csv", "--layout", "layout.toml")
    assert done.status == 0
    if name in ("optimize", "plan"):
        assert "--layout" in Path("results/report.html").read_text()
    if name == "assess":
        assert "a row a reading, and gives times from 'time'; meters from 'meter'" in done.out
        assert "is for meter readings" in cli(name, "lv-pv", "--layout", "layout.toml").err


@pytest.mark.long
def test_a_study_and_a_fleet_follow_a_change_in_the_file_of_loads(cli, write):
    write(READINGS, "meters.csv")
    write("loads = 'loads.csv'", "layout.toml")
    copy = write(es_dss.load_feeder("lv-pv").path.read_text().lower().replace("buscoords", "!"))
    fleet = "assess", "lv-pv", copy, "--scenarios", "meters.csv", "--layout", "layout.toml"
    study = {"feeders": "lv-pv", "springs": 1, "scenarios": "meters.csv", "layout": "layout.toml"}
    kept, done = [], []
    for load in ("north1a", "north1a", "north6a"):
        write(f"meter,load\n007,{load}", "loads.csv")
        kept.append("Kept 2 feeders" in cli(*fleet, "--jobs", 1).out)
        es_dss.run_study(study, "study", progress=lambda count, _: done.append(count))
    assert (kept, done) == ([False, True, False], [0, 1, 1, 0, 1])
