import json
import shutil

import numpy as np
import pytest
from astropy.io import fits

import spsbench as sb
from spsbench.cli import main
from spsbench.output.folders import LIST, owned
from spsbench.output.paths import without_private_paths

OUTPUTS = """
index.html index.json info.json asv.js asv.log methods.md overall.csv ranking.csv ranking.tex
samples.csv summary.csv factors.csv history.csv crashes.txt race.png solutions.png timing.pdf
timing.png cost.pdf run.json summary.json solution.npz components.png components.csv sparse.fits
gate.md gate.json sweep.csv sweep.png journal.jsonl example.npz report/index.html
solves/race.jsonl .lock
""".split()  # noqa: SIM905


def contents(folder):
    files = (file for file in folder.rglob("*") if file.is_file())
    return {file.relative_to(folder).as_posix(): file.read_bytes() for file in files}


def fill(folder, names, text="mine"):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def write(out, command, *names):
    with owned(out, command) as folder, folder.replacing() as scratch:
        fill(scratch, names, "ours")


@pytest.fixture
def spectrum(tmp_path):
    np.save(file := tmp_path / "spectrum.npy", np.random.default_rng(0).normal(size=64))
    return file


@pytest.mark.parametrize(
    "command",
    [
        "report results",
        "solve SPECTRUM",
        "site",
        "race fourier",
        "sweep",
        "gate HEAD",
        "reproduce --profile smoke",
        "reproduce --size 12 --strategy decoupled-apgd",
    ],
)
def test_no_command_touches_files_named_like_its_own(
    command, tmp_path, root, spectrum, refused, monkeypatch
):
    monkeypatch.chdir(root)
    fill(out := tmp_path / "out", OUTPUTS)
    before = contents(out)
    line = refused(*command.replace("SPECTRUM", str(spectrum)).split(), "--out", out)
    assert any(f"{out / name} is in the way" in line for name in OUTPUTS)
    assert contents(out) == before


def test_a_site_is_refused_before_its_results_are_read(tmp_path, root, refused, monkeypatch):
    monkeypatch.chdir(root)
    fill(tmp_path, ["asv/benchmarks.json", "asv/one/damaged.jsonl.gz", "out/index.html"])
    assert "index.html is in the way" in refused("site", tmp_path, "--out", tmp_path / "out")


def test_a_result_replaces_the_earlier_one_and_nothing_else(tmp_path):
    write(tmp_path, "site", "index.html", "graphs/old/a.json")
    write(tmp_path, "gate", "gate.md")
    fill(tmp_path, [".git/HEAD", "CNAME", "graphs/draft.json"])
    write(tmp_path, "site", "index.html", "b.json")
    left = {LIST, "index.html", "b.json", "gate.md", ".git/HEAD", "CNAME", "graphs/draft.json"}
    assert set(contents(tmp_path)) == left and not (tmp_path / "graphs/old").exists()


@pytest.mark.parametrize("name", ["CNAME", "CNAME/a", "gate.md"])
def test_a_name_that_turns_out_to_be_taken_leaves_the_earlier_result(tmp_path, name):
    write(tmp_path, "site", "index.html")
    write(tmp_path, "gate", "gate.md")
    fill(tmp_path, ["CNAME"])
    before = contents(tmp_path)
    with pytest.raises(sb.InputError, match="in the way"):
        write(tmp_path, "site", "new.html", name)
    assert contents(tmp_path) == before


def test_records_outlive_results_and_are_one_commands(tmp_path):
    with owned(tmp_path, "race", records=["run.json"]):
        fill(tmp_path, ["run.json"])
    write(tmp_path, "race", "ranking.csv")
    with (
        pytest.raises(sb.InputError, match="another command"),
        owned(tmp_path, "sweep", records=["run.json"]),
    ):
        pass


def test_a_list_reaches_nothing_outside_its_folder(tmp_path):
    fill(tmp_path, ["thesis.tex"])
    fill(tmp_path, [f"out/{LIST}"], json.dumps({"../thesis.tex": "site", "up/thesis.tex": "site"}))
    (tmp_path / "out/up").symlink_to(tmp_path)
    write(tmp_path / "out", "site", "index.html")
    assert (tmp_path / "thesis.tex").exists()


def test_a_second_solve_replaces_the_first_whole(tmp_path, spectrum, undrawn):
    fits.writeto(picture := tmp_path / "a.fits", np.random.default_rng(0).normal(size=(16, 16)))
    main(["solve", str(picture), "--out", str(out := tmp_path / "out")])
    assert "sparse.fits" in contents(out)
    main(["solve", str(spectrum), "--out", str(out)])
    assert set(contents(out)) == {LIST, "solution.npz", "summary.json", "components.csv"}


def test_a_second_run_at_once_is_refused(tmp_path, spectrum, refused):
    with owned(out := tmp_path / "out", "solve"):
        assert "another run" in refused("solve", spectrum, "--out", out)
        assert "another run" in refused("history", "--results", out)


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("room", [1000, 20_000])  # too little for the arrays, and for the figure
def test_a_full_disk_gives_one_line_and_keeps_the_earlier_result(tmp_path, spectrum, refused, room):
    resource = pytest.importorskip("resource")
    main(["solve", str(spectrum), "--out", str(out := tmp_path / "out")])
    before, limits = contents(out), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        assert "too large" in refused("solve", spectrum, "--out", out, "--tol", "1e-3")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert contents(out) == before


def test_a_released_report_is_known_by_its_marks(tmp_path, releases):
    for commit, results in releases.items():
        out = shutil.copytree(results, tmp_path / commit)
        write(out, "report", "index.html", "summary.csv", "timing.png")
        assert (out / "timing.png").read_text() == "ours"
        assert set(contents(out)) == {LIST, *contents(results)}


@pytest.mark.parametrize("copied", [["summary.csv"], ["index.html"], ["index.html", "summary.csv"]])
def test_copies_of_some_files_do_not_make_a_folder_ours(tmp_path, root, releases, copied):
    for number, source in enumerate([root / "results", releases["38f3c89"]]):
        fill(out := tmp_path / str(number), ["cost.pdf", "timing.pdf", "history.csv"])
        for name in copied:
            shutil.copy(source / name, out)
        before = contents(out)
        with pytest.raises(sb.InputError, match="in the way"):
            write(out, "report", "timing.pdf")
        write(out, "report", "races.png")
        assert before.items() <= contents(out).items()


def test_the_state_of_a_released_reproduce_is_ours(tmp_path):
    fill(tmp_path, ["run.json"], json.dumps({"format": 1, "fingerprint": "a", "finished": True}))
    with owned(tmp_path, "report", records=["run.json"]) as folder:
        assert "run.json" in folder.owners


def test_paths_say_nothing_of_this_machine(tmp_path, monkeypatch):
    (work := tmp_path / "home/work").mkdir(parents=True)
    monkeypatch.chdir(work)
    monkeypatch.setenv("HOME", str(work.parent))
    text = f"race {work}/a.py:f '{work}2/b.npy' --out={work} {tmp_path}/lib/c.py"
    assert without_private_paths(text) == "race a.py:f '~/work2/b.npy' --out=. …/c.py"
    harmless = "https://example.org/a/b, 1/2/3, ../up/there and Jy/beam"
    assert without_private_paths(harmless) == harmless
