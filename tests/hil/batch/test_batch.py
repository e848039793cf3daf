import json
import os
import re
import shutil
import subprocess
import sys
import time
from base64 import b64decode
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from hil.batch.days import station_days
from hil.batch.inventory import examine
from hil.batch.job import run_batch
from hil.batch.sites import match_sites
from hil.compare.job import Job
from hil.compare.selection import Selection
from mustard.errors import InputError
from tests.support.stations import read_csv, save, scene, simulate
from tests.support.tracks import START_S

HOSTILE = "=cmd|<img src=x>/../.."
DAY_S = 86400


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    """Three stations that get noisier: one in hourly files, one on two days, one with no orbits of its own."""
    folder = tmp_path_factory.mktemp("archive")
    calm, ephemerides, _ = simulate(scene(), noise=0.5, marker="CALM")
    for hour in (0, 1):
        save(folder / "calm" / str(hour), calm.epochs(120 * hour, 120 * hour + 120), ephemerides)
    for day in (0, 1):
        save(
            folder / "busy",
            *simulate(scene(), noise=2 + day, start_s=START_S + day * DAY_S, marker="BUSY")[:2],
            f"{day}",
        )
    save(folder, *simulate(scene(), noise=5, marker=HOSTILE)[:2])[1].unlink()
    save(folder, *simulate(scene(), epochs=20, start_s=START_S + 9 * DAY_S, marker="LOST")[:2], "lost")[1].unlink()
    (folder / "busy" / "broken.rnx.gz").write_bytes(b"<html>Please log in</html>")
    return folder


def batch(source, output, **options):
    run_batch([source], Job((), (), output, **options), None, 1)
    return read_csv(output / "index.csv")


def summaries(folder):
    return {path.parent.name: json.loads(path.read_text()) for path in folder.glob("*/summary.json")}


@pytest.fixture(scope="module")
def local(archive, cli, tmp_path_factory):
    folder = tmp_path_factory.mktemp("local")
    return folder, cli("batch", archive, "-o", folder, "--jobs", 2)


def test_days_are_found_ranked_and_not_stopped_by_bad_files(local):
    folder, done = local
    rows = read_csv(folder / "index.csv")
    assert [(row["rank"], row["station"], row["date"]) for row in rows] == [
        ("1", "'" + HOSTILE, "2024-05-06"),
        ("2", "BUSY", "2024-05-07"),
        ("3", "BUSY", "2024-05-06"),
        ("4", "CALM", "2024-05-06"),
        ("", "LOST", "2024-05-15"),
    ]
    assert "orbits" in rows[-1]["fault"]
    assert summaries(folder)["CALM_2024-05-06"]["epochs"] == 240
    assert "broken.rnx.gz was skipped" in done.stderr
    assert "4 analysed, 0 kept from an earlier run, 1 failed. Files skipped: 1." in done.stdout
    assert "1 failed. Files skipped: 1." in (folder / "index.html").read_text("utf-8")


def test_a_few_minutes_of_data_are_not_called_the_best_station(tmp_path):
    for marker, epochs, noise in (("WORST", 80, 3), ("BEST", 80, 2), ("BRIEF", 20, 1)):
        save(tmp_path / "in", *simulate(scene(), epochs, noise=noise, marker=marker)[:2], marker)
    assert [row["station"] for row in batch(tmp_path / "in", tmp_path / "out")] == ["WORST", "BEST", "BRIEF"]
    assert "BEST on 2024-05-06 has the least multipath" in (tmp_path / "out" / "index.html").read_text("utf-8")


def test_the_index_links_to_each_report_and_names_stay_text(local, page):
    page.goto((local[0] / "index.html").as_uri(), timeout=200_000)
    page.wait_for_selector("body.drawn", timeout=200_000)
    links = page.locator("td a")
    assert links.all_inner_texts() == [HOSTILE, "BUSY", "BUSY", "CALM"]
    assert all((local[0] / link.get_attribute("href")).is_file() for link in links.all())
    assert page.locator("img").count() == 0
    assert "web page" in page.inner_text(".notes")


def test_a_second_run_redoes_only_what_changed(archive, tmp_path, capsys):
    source = shutil.copytree(archive, tmp_path / "archive")
    output = source / "results"
    first = batch(source, output)
    assert batch(source, output) == first
    assert "0 analysed, 4 kept" in capsys.readouterr().out

    save(source / "busy", *simulate(scene(), noise=9, start_s=START_S + DAY_S, marker="BUSY")[:2], "1")
    (output / "CALM_2024-05-06" / "report.html").unlink()
    assert batch(source, output)[0]["station"] == "BUSY"
    assert "2 analysed, 2 kept" in capsys.readouterr().out

    batch(source, output, selection=Selection(mask_deg=20))
    assert "4 analysed, 0 kept" in capsys.readouterr().out


def test_a_changed_scenario_is_run_again(archive, tmp_path):
    removed = []
    for height_m in (3, 4):
        ground = f"{{shape: ground, height_m: -{height_m}, material: wet-ground}}"
        (tmp_path / "scene.yaml").write_text(f"format: 1\nantenna: {{pattern: survey}}\nobjects: [{ground}]")
        (row,) = batch(archive / "calm", tmp_path / "out", scenario=str(tmp_path / "scene.yaml"))
        removed.append(float(row["variance_removed_percent"]))
    assert removed[0] > 50 > 0 > removed[1]


def test_each_station_gets_its_own_site_file(archive, tmp_path, capsys):
    for name, height_m in (("calm", 3), ("BUSY", 4), ("GONE", 3)):
        ground = f"{{shape: ground, height_m: -{height_m}, material: wet-ground}}"
        (tmp_path / f"{name}.yaml").write_text(f"format: 1\nantenna: {{pattern: survey}}\nobjects: [{ground}]")
    run_batch([archive], Job((), (), tmp_path / "out", series=False), None, 1, tmp_path)
    removed = {row["station"]: row["variance_removed_percent"] for row in read_csv(tmp_path / "out" / "index.csv")}
    assert float(removed["CALM"]) > 50 > 0 > float(removed["BUSY"])
    assert removed["'" + HOSTILE] == ""
    assert "GONE.yaml names no station" in capsys.readouterr().err


def test_a_site_file_fits_the_long_or_short_name_but_no_other_monument_or_corrected_file(tmp_path):
    paths = [tmp_path / name for name in ("esbc.yaml", "NYA100NOR.yaml")]
    stations = "ESBC00DNK", "NYA1", "NYA101NOR", "ESBC00DNK (corrected)"
    assert match_sites(stations, paths) == {"ESBC00DNK": paths[0], "NYA1": paths[1]}
    with pytest.raises(InputError, match="both fit"):
        match_sites(["ESBC"], [*paths, tmp_path / "ESBC.yml"])


def test_a_station_that_gets_worse_shows_so_by_signal_and_sector(tmp_path):
    for day, noise in enumerate((2, 2, 8)):
        save(tmp_path / "in", *simulate(scene(), noise=noise, start_s=START_S + day * DAY_S, marker="A")[:2], f"{day}")
    batch(tmp_path / "in", tmp_path / "out", series=False)
    text = (tmp_path / "out" / "index.html").read_text("utf-8")
    choices = json.loads(re.search(r'<script type="application/json">(.*?)</script>', text)[1])
    trend, sectors = next(one["figures"] for one in choices if one["key"] == ["A", "G1C", "MP against its median"])
    percent = np.frombuffer(b64decode(trend["data"][0]["y"]["bdata"]), "<f4")
    rms_m = np.array([one["signals"]["G1C"]["mp_rms_m"] for _, one in sorted(summaries(tmp_path / "out").items())])
    assert percent == pytest.approx(100 * (rms_m / np.median(rms_m) - 1), abs=0.2)
    assert set(sectors["data"][1]["x"]) == {"2024-05-08"}
    assert "the multipath went from" in text


def test_equal_stations_are_not_told_apart_and_a_system_without_orbits_is_not_counted_as_used(tmp_path, capsys):
    for marker in "AB":
        observations, ephemerides, _ = simulate(scene(), 80, marker=marker, signals=("G1C", "G2W", "E1C", "E5Q"))
        save(tmp_path / "in", observations, [one for one in ephemerides if one.satellite[0] == "E"], marker)
    assert [row["systems"] for row in batch(tmp_path / "in", tmp_path / "out")] == ["E", "E"]
    assert " of E" in capsys.readouterr().out
    assert "The multipath of each of the 2 station-days is" in (tmp_path / "out" / "index.html").read_text("utf-8")


def test_receivers_without_a_marker_are_not_merged(tmp_path):
    for name in "ab":
        save(tmp_path / "in", *simulate(scene(), epochs=20, marker="")[:2], name)
    assert {row["station"] for row in batch(tmp_path / "in", tmp_path / "out")} == {"a.obs", "b.obs"}


@pytest.mark.parametrize(("source", "words"), [("absent", "no such file or folder"), ("notes", "holds observations")])
def test_a_folder_without_observations_is_refused(tmp_path, source, words):
    (tmp_path / "notes").mkdir()
    (tmp_path / "notes" / "readme.txt").write_text("nothing here")
    with pytest.raises(InputError, match=words):
        batch(tmp_path / source, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_cluster_that_loses_a_worker_gives_the_local_results(archive, local, tmp_path):
    distributed = pytest.importorskip("distributed")
    output = tmp_path / "out"
    on_loopback = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=0, scheduler_kwargs={"dashboard": False}, **on_loopback) as cluster:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address, "--nthreads", "1"]
        command += ["--host", "127.0.0.1", "--no-nanny", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        workers = {
            name: subprocess.Popen([*command, "--name", name], cwd=tmp_path, env=environment, stderr=subprocess.DEVNULL)
            for name in ("one", "two")
        }
        try:
            cluster.wait_for_workers(2, timeout=200)
            with ThreadPoolExecutor(1) as threads:
                running = threads.submit(run_batch, [archive], Job((), (), output), cluster.scheduler_address, None)
                busy = []
                while not busy and not running.done():
                    time.sleep(0.005)
                    if (output / ".files.json").exists():
                        busy = [state.name for state in list(cluster.scheduler.workers.values()) if state.processing]
                assert busy
                workers[busy[0]].kill()
                running.result()
        finally:
            for worker in workers.values():
                worker.kill()
                worker.wait()
    assert summaries(output) == summaries(local[0])
    assert (output / "index.csv").read_bytes() == (local[0] / "index.csv").read_bytes()


def test_a_day_gets_its_own_sp3_file_and_the_next_but_no_other(shared):
    (day,) = station_days([examine(path, None) for path in sorted((shared / "data/stations/grace").iterdir())])
    assert sorted(path.name for path in day.nav) == ["COD15942.EPH", "COD15943.EPH"]
