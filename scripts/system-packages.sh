#!/bin/sh
# Install what finfem needs from Debian or Ubuntu, and any further packages that are named.
# Where that takes a password, print the one line that does it.
set -eu
command -v dpkg-query >/dev/null || exit 0

wanted="libglu1-mesa libgl1 libgomp1 libxcursor1 libxft2 libxinerama1"  # Gmsh
wanted="$wanted libosmesa6"                                             # pictures of solids, with no display
"${PYTHON:-python3}" -c "import ensurepip" 2>/dev/null || wanted="$wanted python3-venv"

missing=""
for package in $wanted "$@"; do
    dpkg-query --show --showformat '${Status}\n' "$package" 2>/dev/null | grep -q "ok installed" ||
        missing="$missing $package"
done
[ -n "$missing" ] || exit 0

install="apt-get update --quiet && DEBIAN_FRONTEND=noninteractive apt-get install --yes --quiet --no-install-recommends$missing"
if [ "$(id -u)" = 0 ]; then
    sh -c "$install"
elif sudo -n true 2>/dev/null; then
    sudo -n sh -c "$install"
else
    echo "Some system packages are missing. Run this, and then try again:" >&2
    echo "    sudo apt-get update && sudo apt-get install --no-install-recommends$missing" >&2
    exit 1
fi
