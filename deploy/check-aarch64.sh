#!/usr/bin/env bash
# Runs the controller's scan on Debian's aarch64 Python, under emulation, with only aarch64 wheels.
# As root, on a PC with: apt-get install mmdebstrap qemu-user-static
set -euo pipefail

folder=$(realpath -m "${1:?Usage: deploy/check-aarch64.sh NEW_DIR}")
checkout=$(dirname "$(dirname "$(realpath "${BASH_SOURCE[0]}")")")
"$checkout/deploy/wheels.sh" "$folder/wheels" aarch64 3.11
mmdebstrap --quiet --arch=arm64 --variant=extract --include=base-files,python3,libstdc++6 \
    bookworm "$folder/debian" http://deb.debian.org/debian
for wheel in "$folder"/wheels/*.whl; do python3 -m zipfile --extract "$wheel" "$folder/site"; done

cd "$folder"
export PYTHONPATH=$folder/site:$checkout/tests ORCPILOT_CACHE_DIR=$folder/cache
python=(qemu-aarch64-static -L "$folder/debian" "$folder/debian/usr/bin/python3.11")
"${python[@]}" -m orcpilot check screw-50kw
"${python[@]}" - <<'END'
import platform

from bench_rig import Bench

import orcpilot.service.control_room  # with every library that the service needs

bench = Bench("loading")
bench.run(1, speed_rpm=2100.0)
assert bench.snapshot.first_trip and not bench.outputs.open_inlet
print(f"{platform.machine()}: started, connected and tripped on {bench.snapshot.first_trip}")
END
