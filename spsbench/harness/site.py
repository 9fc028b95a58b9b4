"""ASV's static site, with its scripts beside it and a link to the report."""

import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
import tomllib
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..commits.git import TEXT
from ..commits.trees import OWN, source_folder
from ..errors import InputError
from ..io.atomic import write_text
from .running import write_config

# ASV's page loads these from public CDNs: by file name, the npm package and the path in it.
LIBRARIES = {
    "jquery-3.3.1.min.js": ("jquery@3.3.1", "dist/jquery.min.js"),
    "jquery.flot.min.js": ("flot@0.8.3", "jquery.flot.js"),
    "jquery.flot.time.min.js": ("flot@0.8.3", "jquery.flot.time.js"),
    "jquery.flot.selection.min.js": ("flot@0.8.3", "jquery.flot.selection.js"),
    "jquery.flot.categories.min.js": ("flot@0.8.3", "jquery.flot.categories.js"),
    "jquery.flot.orderBars.js": ("flot-orderbars@1.0.0", "js/jquery.flot.orderBars.js"),
    "stupidtable.min.js": ("stupid-table-plugin@1.1.3", "stupidtable.min.js"),
    "md5.min.js": ("blueimp-md5@2.19.0", "js/md5.min.js"),
    "bootstrap.min.js": ("bootstrap@3.1.1", "dist/js/bootstrap.min.js"),
    "bootstrap.min.css": ("bootstrap@3.1.1", "dist/css/bootstrap.min.css"),
}
_LINK = '<li><a id="report" href="report/index.html">Report</a></li>'
_REMOTE = re.compile(r'(src|href)="https://[^"]*/([^"/]+)" integrity="[^"]*" crossorigin="\w+"')


@contextmanager
def publishing(results: Path, repository: Path, out: Path) -> Iterator[Path]:
    """Run `asv publish` and yield the new site, which replaces `out` if the block succeeds."""
    out = out.resolve()
    if out.exists() and any(out.iterdir()) and not (out / "asv.js").exists():
        raise InputError(f"{out} holds other files than a site, and would be replaced; pass --out")
    out.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=out.parent, prefix=".site") as name:
        scratch, site = Path(name), Path(name, "html")
        folders = {"results_dir": str(results.resolve()), "html_dir": str(site)}
        names = {"project": project_name(repository), "project_url": "report/index.html"}
        config = write_config(scratch, repository, **names, **folders)
        command = [
            sys.executable,
            "-X",
            "utf8",
            "-m",
            "asv",
            "publish",
            "--no-pull",
            f"--config={config}",
        ]
        done = subprocess.run(command, capture_output=True, **TEXT)
        if done.returncode:
            last_words = (done.stdout + done.stderr).strip().rpartition("\n")[2]
            raise InputError(f"asv publish failed: {last_words}")
        page = _with_local_scripts((site / "index.html").read_text(encoding="utf-8"), site, scratch)
        write_text(site / "index.html", re.sub(r'(?=<li id="nav-li-)', _LINK, page, count=1))
        yield site
        if out.exists():
            out.rename(scratch / "old")
        site.rename(out)


def project_name(repository: Path) -> str:
    """That of the plug-in around the working folder, or ours."""
    inside = Path().resolve().is_relative_to(repository)
    if (source := source_folder(repository, Path() if inside else repository)) == OWN:
        return "spsbench"
    with suppress(OSError, KeyError, ValueError):
        settings = tomllib.loads((repository / source / "pyproject.toml").read_text("utf-8"))
        return str(settings["project"]["name"])
    return (repository / source).name


def _with_local_scripts(page: str, site: Path, scratch: Path) -> str:
    """So that the site works offline, and tells no third party of its visitors."""
    packages = list(dict.fromkeys(package for package, _ in LIBRARIES.values()))
    command = [shutil.which("npm") or "npm", "pack", "--silent", "--ignore-scripts", *packages]
    try:
        subprocess.run(command, cwd=scratch, check=True, capture_output=True, timeout=120)
    except (OSError, subprocess.SubprocessError):
        warnings.warn(
            "npm could not fetch the site's scripts, so the page loads them from public CDNs",
            stacklevel=2,
        )
        return page
    (site / "vendor").mkdir(exist_ok=True)
    for name, (package, member) in LIBRARIES.items():
        with tarfile.open(scratch / f"{package.replace('@', '-')}.tgz") as archive:
            file = archive.extractfile(f"package/{member}")
            assert file
            (site / "vendor" / name).write_bytes(file.read())
    return _REMOTE.sub(lambda m: f'{m[1]}="vendor/{m[2]}"' if m[2] in LIBRARIES else m[0], page)
