#!/usr/bin/env bash
# Runs the tests that do not need POSIX on Windows' own Python, under Wine.
#
#     scripts/wine.sh [ARGUMENTS OF PYTEST]
#
# It needs wine (64-bit), micromamba, and Python for scripts/run.py. All that it installs goes into a
# temporary directory, which it removes. To keep that for the next run, name one in WINE_TEST_DIR.
set -euo pipefail
cd "$(dirname "$0")/.."
hash wine wineserver micromamba

home=${WINE_TEST_DIR:-$(mktemp -d)}
export WINEPREFIX=$home/prefix WINEDEBUG=-all
# Wine must not offer to install .NET or a browser. NumPy needs the C runtime that comes with Python.
export WINEDLLOVERRIDES="mscoree,mshtml=;ucrtbase=n,b"
windows_python=$home/python
packages=$windows_python/Lib/site-packages

clean_up() {
    wineserver --kill --wait 2>/dev/null || true # Only the programs of this WINEPREFIX are ended.
    [ -n "${WINE_TEST_DIR:-}" ] || rm -rf "$home"
}
trap clean_up EXIT

if [ ! -e "$home/ready" ]; then
    mkdir -p "$WINEPREFIX"
    micromamba create --quiet --yes --root-prefix "$home/mamba" --prefix "$windows_python" \
        --platform win-64 --channel conda-forge --override-channels python=3.11
    wine winecfg -v win10
    touch "$home/ready"
fi
# Wine 8 cannot load what a recent Rust has compiled: a newer cryptography, or a newer typer's pydantic.
python3 scripts/run.py --uv pip install --quiet --target "$packages" --link-mode copy \
    --python-platform x86_64-pc-windows-msvc --python-version 3.11 \
    --requirements pyproject.toml --group dev cryptography==42.0.2 typer==0.18.0
# Before Python 3.13, dask refines Windows' coarse clock by waiting until it stands still. Wine's never does.
sed -i 's/^if WINDOWS and sys.version_info < (3, 13):/if False:/' "$packages/distributed/metrics.py"
echo "Z:$PWD" >"$packages/dmsopt.pth"

# Python does not start under Wine if its standard streams are files, so all three are pipes.
# Wine is slow on a busy machine, and on Windows one test's timeout ends the whole run.
unset PYTHONPATH
export WINEPATH="Z:$windows_python;Z:$windows_python/Library/bin"
: | wine "$windows_python/python.exe" -m pytest -p no:cacheprovider --timeout 900 "$@" 2>&1 | cat
