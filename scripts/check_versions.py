"""Run the main job on the lowest versions that pyproject.toml allows, and on newer Pythons.

Usage: python scripts/check_versions.py [lowest] [python3.12] [python3.13]
Each gets a new environment with the last commit. A Python may be given by its path.
"""

import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def lowest_versions() -> list[str]:
    needs = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    if unbounded := [need for need in needs if not re.match(r"[\w-]+[>=]=", need)]:
        raise SystemExit(f"give these a lower bound: {', '.join(unbounded)}")
    return [re.sub(r">=([\d.]+)[^;]*", r"==\1", need) for need in needs]


def works(target: str, folder: Path) -> bool:
    python = sys.executable if target == "lowest" else shutil.which(target)
    if python is None:
        print(f"{target} is not installed", file=sys.stderr)
        return False
    pins, tools = lowest_versions() * (target == "lowest"), folder / "env" / "bin"
    commands: list[list[str | Path]] = [
        ["git", "clone", "--quiet", ROOT, "clone"],
        [python, "-m", "venv", "env"],
        [tools / "pip", "install", "--quiet", "./clone", *pins],
        [tools / "spsbench", "reproduce", "--profile", "smoke", "--out", "report"],
        [tools / "spsbench", "solve", "report/timing.png", "--out", "solved"],
    ]
    for command in commands:
        if subprocess.run(command, cwd=folder, stdout=subprocess.DEVNULL).returncode:
            for log in folder.glob("report/asv.log"):
                print(*dict.fromkeys(re.findall(r"\w*Error.*", log.read_text())), sep="\n")
            return False
    return True


if __name__ == "__main__":
    outcomes = []
    for name in sys.argv[1:] or ["lowest", "python3.12", "python3.13"]:
        with tempfile.TemporaryDirectory() as scratch:
            outcomes.append(works(name, Path(scratch)))
        print(f"{name}: {'works' if outcomes[-1] else 'FAILS'}", flush=True)
    sys.exit(not all(outcomes))
