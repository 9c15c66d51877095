#!/usr/bin/env bash
# `make windows`: installs a wheel into a Windows Python under Wine, and tests it there.
# Arguments replace the list of tests. The first run takes 2 GB in .windows.
set -euo pipefail
cd "$(dirname "$0")/../.."
root=$PWD
place=$root/.windows
python=$root/.venv/bin/python

if ! command -v wine >/dev/null || ! command -v ld >/dev/null; then
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends wine wine64 binutils >/dev/null
fi

export WINEPREFIX=$place/wine WINEDEBUG=-all WINEPATH='C:\python;C:\python\Library\bin'
export WINEDLLOVERRIDES='mscoree,mshtml=;winedbg.exe=;ucrtbase=n,b'
export OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1
unset DISPLAY
drive=$WINEPREFIX/drive_c
trap 'wineserver -k || true' EXIT # ends the programs of this prefix, and of no other

# Wine needs pipes, and no terminal or file.
windows() { : | wine "$@" 2>&1 | cat; }

if [ ! -f "$place/ready" ]; then
    command -v micromamba >/dev/null || { echo "Install micromamba: it fetches the Windows Python." >&2; exit 1; }
    rm -rf "$place" && mkdir "$place"
    windows wineboot --init
    windows winecfg -v win10
    micromamba create -y -q -p "$drive/python" --override-channels -c conda-forge --platform win-64 python=3.11
    rm -rf "$drive/python/lib" "$drive/python/bin" # they collide with Lib
    # pydantic needs this library, which Wine 8 lacks.
    printf 'LIBRARY bcryptprimitives\nEXPORTS\nProcessPrng=advapi32.SystemFunction036\n' >"$place/random.def"
    ld -m i386pep --shared -e 0 -o "$drive/windows/system32/bcryptprimitives.dll" "$place/random.def"
    windows python -m venv 'C:\heliocal'
    touch "$place/ready"
fi

tools=(pytest pytest-asyncio hypothesis psutil)
rm -rf "$root/build" "$drive"/wheels/heliocal-*.whl
"$python" -m build --wheel --no-isolation --outdir "$drive/wheels" >/dev/null
wheel=$(basename "$drive"/wheels/heliocal-*.whl)
"$python" -m pip download --quiet -c constraints.txt --dest "$drive/wheels" --only-binary=:all: \
    --platform win_amd64 --python-version 3.11 "$drive/wheels/$wheel" "${tools[@]}" colorama
install=('C:\heliocal\Scripts\python.exe' -m pip install --quiet --no-index --no-compile --find-links 'C:\wheels')
windows "${install[@]}" --force-reinstall --no-deps "C:\\wheels\\$wheel"
windows "${install[@]}" heliocal "${tools[@]}"

# The tests go without the source, so that they import the wheel.
rm -rf "$drive/work" && mkdir "$drive/work"
tar -c --exclude node_modules --exclude __pycache__ tests pyproject.toml | tar -x -C "$drive/work"
cd "$drive/work"
if (($# == 0)); then
    windows 'C:\heliocal\Scripts\heliocal.exe' --version
    windows 'C:\heliocal\Scripts\heliocal.exe' demo
    set -- tests/windows tests/plugin/store tests/plugin/report/test_page.py tests/adapters/{files,certificates,test_drafts.py} \
        tests/opcua_model/test_{access,catching_up,sessions,users}.py tests/adapters/opcua/test_{session,trust}.py
fi
windows 'C:\heliocal\Scripts\python.exe' -m pytest -q -p no:cacheprovider -m 'not (soak or node or data or chromium or linux)' "$@"
