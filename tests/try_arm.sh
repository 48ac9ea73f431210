#!/usr/bin/env bash
# Cross-compile the core for 64-bit ARM, and run pytest with these arguments under emulation.
# It needs Debian with gcc-aarch64-linux-gnu and qemu-user, and installs nothing outside build/arm.
set -euo pipefail
cd "$(dirname "$0")/.."
arm=$PWD/build/arm
root=$arm/root

if [ ! -e "$root/usr/bin/python3" ]; then
    mkdir -p "$arm/apt/lists/partial" "$arm/apt/archives/partial"
    apt=(apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64 -o Debug::NoLocking=1
        -o "Dir::State=$arm/apt" -o "Dir::Cache=$arm/apt" -o Dir::State::status=/dev/null)
    "${apt[@]}" update
    "${apt[@]}" install --download-only --no-install-recommends python3 libpython3-dev libstdc++6
    for package in "$arm"/apt/archives/*.deb; do dpkg --extract "$package" "$root"; done
fi

# With -0, Python takes this script for its executable, so its subprocesses are emulated too.
cat > "$arm/python" <<SCRIPT
#!/bin/sh
export PYTHONHOME="$root/usr" PYTHONPATH="$arm/site"
exec qemu-aarch64 -cpu neoverse-n1 -L "$root" -0 "$arm/python" "$root/usr/bin/python3" "\$@"
SCRIPT
chmod +x "$arm/python"
setting() { "$arm/python" -c "import sysconfig; print(sysconfig.get_config_var('$1'))"; }
version=$(setting py_version_short)

# pip reads markers for this Python, so it would miss what Dask needs on an older one.
if [ ! -d "$arm/site" ]; then
    python -m pip install --quiet --target "$arm/site" --python-version "$version" \
        --only-binary :all: --platform manylinux_2_28_aarch64 --platform manylinux2014_aarch64 \
        numpy scipy xarray matplotlib networkx tqdm importlib_metadata --group test
fi

# The binaries have a suffix of their own, so they can lie beside this machine's.
python -m pip install --quiet --upgrade setuptools Cython  # a new environment's is too old
CC=aarch64-linux-gnu-gcc LDSHARED="aarch64-linux-gnu-gcc -shared" \
    CFLAGS="-I$root/usr/include/python$version -idirafter $root/usr/include" \
    SETUPTOOLS_EXT_SUFFIX=$(setting EXT_SUFFIX) _PYTHON_HOST_PLATFORM=linux-aarch64 \
    python setup.py --quiet build_ext --inplace

"$arm/python" -m pytest "$@"
