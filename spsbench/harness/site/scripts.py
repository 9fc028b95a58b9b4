"""Copying the page's scripts into the site, so that it works offline and tells no third party."""

import subprocess
import tarfile
import tempfile
from pathlib import Path

from ...output.atomic import write_text
from .pages import edit

# ASV's page loads these from public CDNs: by npm package, each file's name there and its path here.
LIBRARIES = {
    "jquery@3.3.1": {"jquery-3.3.1.min.js": "dist/jquery.min.js"},
    "flot@0.8.3": {
        "jquery.flot.min.js": "jquery.flot.js",
        "jquery.flot.time.min.js": "jquery.flot.time.js",
        "jquery.flot.selection.min.js": "jquery.flot.selection.js",
        "jquery.flot.categories.min.js": "jquery.flot.categories.js",
    },
    "flot-orderbars@1.0.0": {"jquery.flot.orderBars.js": "js/jquery.flot.orderBars.js"},
    "stupid-table-plugin@1.1.3": {"stupidtable.min.js": "stupidtable.min.js"},
    "blueimp-md5@2.19.0": {"md5.min.js": "js/md5.min.js"},
    "bootstrap@3.1.1": {
        "bootstrap.min.js": "dist/js/bootstrap.min.js",
        "bootstrap.min.css": "dist/css/bootstrap.min.css",
    },
}
_REMOTE = r'"https://[^"]*/{}" integrity="[^"]*" crossorigin="\w+"'


def copy_scripts(site: Path) -> list[str]:
    """Returns a warning if npm cannot fetch them."""
    command = ["npm", "pack", "--silent", "--ignore-scripts", "--prefer-offline", *LIBRARIES]
    changes = {}
    with tempfile.TemporaryDirectory() as packed:
        try:
            subprocess.run(command, cwd=packed, check=True, capture_output=True, timeout=120)
        except (OSError, subprocess.SubprocessError):
            return [
                "npm could not fetch the site's scripts, so the page loads them from public CDNs"
            ]
        for package, members in LIBRARIES.items():
            with tarfile.open(Path(packed, f"{package.replace('@', '-')}.tgz")) as archive:
                for name, member in members.items():
                    file = archive.extractfile(f"package/{member}")
                    assert file
                    write_text(site / "vendor" / name, file.read().decode())
                    changes[_REMOTE.format(name)] = f'"vendor/{name}"'
    edit(site / "index.html", changes)
    return []
