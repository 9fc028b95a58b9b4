#!/bin/sh
# Installs the last commit outside the checkout, and runs the main jobs there: from a wheel with no
# extras, and from a git URL with all of them and the example plug-in, where it also solves a UVFITS file.
# Usage: [PYTHON=python3.13] [PROFILE=quick|none] sh scripts/check_installs.sh [wheel] [git]
set -eu
checkout=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
git clone --quiet "$checkout" clone

for way in ${*:-wheel git}; do
    "${PYTHON:-python3}" -m venv "$way"
    if [ "$way" = wheel ]; then
        wheel/bin/pip wheel --quiet --no-deps --wheel-dir dist ./clone
        wheel/bin/pip install --quiet dist/*.whl
    else
        url="git+file://localhost$scratch/clone"  # pip 23 refuses a URL without a host
        git/bin/pip install --quiet "spsbench[all] @ $url" clone/examples/plugin
    fi
    [ "${PROFILE:-}" = none ] || "$way/bin/spsbench" reproduce --profile "${PROFILE:-smoke}"
    "$way/bin/spsbench" solve clone/results/timing.png --out "$way-solved"
    "$way/bin/spsbench" race masked blur --size 32 --instances 2 --out "$way-raced"
    "$way/bin/spsbench" plot "$way-raced" --x case --out "$way-raced.pdf"
    "$way/bin/spsbench" plot clone/results --out "$way-timing.pdf"
    if [ "$way" = git ]; then
        PYTHONPATH=clone/tests git/bin/python -c 'import skies; skies.write_uvfits("sky.uvfits", noise=0.05)'
        git/bin/spsbench solve sky.uvfits --out sky
        test -s sky/smooth.fits
    fi
done
