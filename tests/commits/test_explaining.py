"""A failing gate names the function, the kernel, the array, the library and the commit."""

import zipfile

import pytest
from plugins import PROJECT, QUICK, solver, without_pip

from spsbench.errors import InputError
from spsbench.harness.commits.gate.bisection import first_bad
from spsbench.harness.commits.libraries import changed_libraries, with_own_libraries
from spsbench.harness.commits.project import opened
from spsbench.harness.measuring.workers import Side

KERNEL = """
import numba
@numba.njit(cache=True)
def kernel(count):
    total = 0.0
    for k in range(count):
        total += np.sin(k + total)
    return total
"""


@pytest.mark.slow
def test_a_slow_function_a_slow_kernel_and_a_large_array_are_each_named(plugin):
    plugin.commit(top=KERNEL, work="kernel(10)")
    code = {"top": KERNEL, "work": "kernel(200_000); dawdle(); ballast = np.ones(2**23)"}
    plugin.commit(**code)
    outcome, lines = plugin.gate(), solver(**code).splitlines()
    (case,) = outcome["cases"]
    assert outcome["status"] == 1 and "slower" in case["reasons"] and "peak" in case["reasons"][-1]
    named = {place["function"]: (place["file"], place["line"]) for place in case["functions"]}
    assert named["dawdle"] == ("mine.py", lines.index("def dawdle():") + 1) and "kernel" in named
    (array,) = case["arrays"]
    assert "ballast" in lines[array["line"] - 1] and array["bytes"] == pytest.approx(2**26, 0.05)
    assert "dawdle (mine.py:" in outcome["markdown"]


@pytest.mark.slow
def test_each_side_gets_the_library_that_it_pins(plugin, tmp_path, monkeypatch):
    commits = []
    for version, step in (1, 1), (2, 0.4):
        with zipfile.ZipFile(tmp_path / f"sluggish-{version}-py3-none-any.whl", "w") as wheel:
            info = f"sluggish-{version}.dist-info"
            wheel.writestr("sluggish.py", f"STEP = {step}")
            wheel.writestr(
                f"{info}/METADATA", f"Metadata-Version: 2.1\nName: sluggish\nVersion: {version}\n"
            )
            wheel.writestr(
                f"{info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n"
            )
            wheel.writestr(f"{info}/RECORD", "")
        project = PROJECT.replace('"1.0"', f'"1.0"\ndependencies = ["sluggish=={version}"]')
        commits.append(plugin.commit({"pyproject.toml": project + QUICK}))
    monkeypatch.setenv("PIP_FIND_LINKS", str(tmp_path))
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    with without_pip(), opened(plugin.folder) as project:
        sides = list(with_own_libraries(project, commits, list(map(project.side, commits))))
        assert changed_libraries(*sides) == [{"name": "sluggish", "base": "1", "head": "2"}]
        assert (sides[1].folders[1] / "sluggish.py").read_text() == "STEP = 0.4"


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("requirements.txt", "# pins\nNumPy==0.1 \\\n    --hash=sha256:0\nunused==1  # a tool\n"),
        ("uv.lock", '[[package]]\nname = "numpy"\nversion = "0.1"\n[[package]]\nname = "mine"\n'),
    ],
)
def test_a_pin_of_a_library_in_use_goes_to_pip(plugin, tmp_path, monkeypatch, name, text):
    def refusing_pip(*words):
        raise InputError(" ".join(words))

    monkeypatch.setattr("spsbench.harness.commits.libraries.pip", refusing_pip)
    commits = [plugin.commit(), plugin.commit({name: text})]
    sides = [Side("base", (tmp_path,)), Side("head", (tmp_path,))]
    with (
        opened(plugin.folder) as project,
        pytest.raises(InputError, match=r"head: .*=- numpy==0.1;"),
    ):
        list(with_own_libraries(project, commits, sides))


@pytest.mark.slow
def test_the_guilty_commit_is_found_past_one_that_does_not_build(plugin):
    base = plugin.commit()
    guilty = plugin.commit(subject="Take shorter steps", step=0.4)
    plugin.commit({"pyproject.toml": "["}, step=0.4)
    plugin.commit(step=0.4)
    outcome = plugin.gate(base, "--bisect")
    assert outcome["commits"] == [{"commit": guilty, "subject": "Take shorter steps"}]
    assert "Take shorter steps" in outcome["markdown"]


@pytest.mark.parametrize("guilty", "abcdefgh")
def test_a_bisection_narrows_as_far_as_the_builds_allow(guilty):
    found = first_bad(list("abcdefgh"), lambda name: None if name == "d" else name >= guilty)
    assert found == (["d", "e"] if guilty in "de" else [guilty])
