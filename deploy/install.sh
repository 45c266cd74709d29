#!/usr/bin/env bash
# Installs, upgrades or rolls back orcpilot on Debian or Raspberry Pi OS. See docs/engineer/install.md.
#
# Each release gets a venv of its own, and one link says which is in use. That link moves last,
# so whatever fails before it, the release in use is untouched.
set -euo pipefail
umask 022
unset PYTHONPATH # it could stand another orcpilot in for the one being installed

usage() {
    cat <<'END'
Usage: sudo deploy/install.sh [OPTION]...
Installs or upgrades orcpilot. It never starts or stops the controller.

  --plant PLANT  the plant file or bundled plant to begin with, if none is installed yet
  --wheels DIR   install offline, from a folder made by deploy/wheels.sh
  --sim          with the simulator, which `tune` and `test` need
  --rollback     go back to the release before
  --root DIR     a trial under DIR, which leaves this system alone
END
}

say() { printf '%s\n' "$*"; }
stop_with() { printf 'error: %s\n' "$2" >&2; exit "$1"; }
refuse() { stop_with 1 "$1"; }
bad_usage() { stop_with 2 "$1 (see --help)"; }

read_options() {
    plant='' wheels='' extra='' rollback='' root=''
    while (($#)); do
        case $1 in
        --plant | --wheels | --root)
            [[ -n ${2:-} ]] || bad_usage "$1 needs a value"
            printf -v "${1#--}" %s "$2"
            shift
            ;;
        --sim) extra='[sim]' ;;
        --rollback) rollback=yes ;;
        -h | --help) usage; exit ;;
        *) bad_usage "unknown option $1" ;;
        esac
        shift
    done
    [[ -z $wheels || -d $wheels ]] || bad_usage "--wheels $wheels: no such folder"
    [[ -z $root ]] || root=$(realpath -m -- "$root")
    root=${root%/}
    here=$(dirname "$(realpath "${BASH_SOURCE[0]}")")
    python=${PYTHON:-/usr/bin/python3}
    home=$root/opt/orcpilot
    config=$root/etc/orcpilot
    data=$root/var/lib/orcpilot
    cache=$root/var/cache/orcpilot
}

check_system() {
    [[ -n $root || $EUID == 0 ]] || refuse "run this with sudo, or try it with --root DIR"
    command -v systemd-sysusers >/dev/null ||
        refuse "this system has no systemd; use deploy/Containerfile, or pip and your own supervisor"
    "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
        refuse "$python is not Python 3.11 or later; use Debian 12 or later, or set PYTHON"
    "$python" -c 'import sys; sys.exit(sys.maxsize < 2**32)' ||
        refuse "this is a 32-bit system, for which CoolProp has no wheel; install the 64-bit OS"
    "$python" -c 'import ensurepip' 2>/dev/null ||
        refuse "Python cannot make a venv; run: sudo apt-get install python3-venv"
}

# The controller holds this same lock for as long as it runs, and cannot start while we do.
lock_out_the_controller() {
    mkdir -p "$data"
    exec 9<"$data"
    flock --nonblock 9 || refuse "the controller, or another install, is running on $data.
Nothing was changed. Stop the plant, then run: sudo systemctl stop orcpilot"
}

make_user_and_folders() {
    mkdir -p "$home/releases" "$config" "$cache" "$root"/{etc/systemd/system,usr/local/bin}
    systemd-sysusers ${root:+"--root=$root"} --inline \
        'u orcpilot - "ORC plant controller" /var/lib/orcpilot'
    chmod 750 "$data"
    chmod 2750 "$config" # files put here take its group, so the service can read its secrets
    if ((EUID == 0)); then
        owner=$(awk -F: '$1 == "orcpilot" { print $3 ":" $4 }' "$root/etc/passwd")
        [[ -n $owner ]] || owner=orcpilot:orcpilot # from a directory service
        chown -R "$owner" "$data" "$cache"
        chown "0:${owner#*:}" "$config"
    fi
}

# So that a power cut cannot leave a release marked whole with half its files.
flush_disk() { [[ -n $root ]] || sync --file-system "$home"; }

pip_in() {
    local venv=$1 source=()
    shift
    [[ -z $wheels ]] || source=(--no-index --find-links "$wheels")
    "$venv/bin/python" -I -m pip --disable-pip-version-check --no-cache-dir --quiet \
        "$@" --only-binary :all: "${source[@]}"
}

find_wheel() {
    if [[ -z $wheels ]]; then
        [[ -f $here/../pyproject.toml ]] ||
            refuse "$here is not in a checkout of orcpilot; name the wheels with --wheels DIR"
        say "Building orcpilot's wheel."
        "$python" -m venv "$scratch/venv"
        pip_in "$scratch/venv" wheel --no-deps --wheel-dir "$scratch" "$here/.." ||
            refuse "the wheel could not be built. With no internet, use --wheels DIR"
    fi
    local found=("${wheels:-$scratch}"/orcpilot-*.whl)
    [[ -f ${found[0]} && ${#found[@]} == 1 ]] ||
        refuse "$wheels must hold exactly one orcpilot-*.whl; make it with deploy/wheels.sh"
    wheel=$(realpath -- "${found[0]}")
}

# Named by what it is made of, so that a second run finds it and has nothing to build.
build_release() {
    [[ ! -e $home/current/with-sim ]] || extra='[sim]'
    local version digest
    version=$(basename "$wheel" | cut -d- -f2)
    digest=$({ cat "$wheel" "$here/orcpilot.service"; say "$extra"; "$python" -V; } | sha256sum)
    release=releases/$version-${digest:0:8}
    local venv=$home/$release
    [[ ! -e $venv/orcpilot.service ]] || return 0
    say "Installing orcpilot $version into $venv."
    "$python" -m venv --clear "$venv"
    pip_in "$venv" install "$wheel$extra" ||
        refuse "pip failed, as it says above. The release in use, if any, is unchanged"
    [[ -z $extra ]] || touch "$venv/with-sim"
    flush_disk
    cp "$here/orcpilot.service" "$venv/" # last: it marks the release as whole
}

provide_plant_file() {
    if [[ -e $config/plant.toml ]]; then
        say "Keeping $config/plant.toml${plant:+; --plant is only for a first install}."
    else
        "$home/$release/bin/orcpilot" init "$config/plant.toml" ${plant:+--from "$plant"} >/dev/null
        say "Wrote $config/plant.toml from ${plant:-the example plant}."
    fi
}

# As the service's user where there is one, which proves that the service can read it all.
check_plant_file() {
    local as=() remedy=$1
    [[ -n $root ]] || as=(runuser -u orcpilot --)
    say "Checking the plant file, and building its fluid tables."
    "${as[@]}" env -C / ORCPILOT_CACHE_DIR="$cache" \
        "$home/$release/bin/orcpilot" check "$config/plant.toml" >/dev/null ||
        refuse "${release#*/} does not accept the plant file, so it was not put in use. $remedy"
    ((EUID != 0)) || chown -R "$owner" "$cache"
}

link() { ln -sfn "$1" "$2.new" && mv -T "$2.new" "$2"; }

switch_release() {
    local old
    old=$(readlink "$home/current" || true)
    if [[ -n $old && $old != "$release" ]]; then
        [[ ! -d $home/$old ]] || install -m 600 "$config/plant.toml" "$home/$old/plant.toml"
        link "$old" "$home/previous"
    fi
    install -m 644 "$home/$release/orcpilot.service" "$root/etc/systemd/system/"
    link ../../../opt/orcpilot/current/bin/orcpilot "$root/usr/local/bin/orcpilot"
    link "$release" "$home/current"
    flush_disk
    [[ -n $root || ! -d /run/systemd/system ]] || systemctl daemon-reload
    say "orcpilot ${release#*/} is in use."
}

remove_older_releases() {
    local each
    for each in "$home"/releases/*; do
        [[ $each -ef $home/current || $each -ef $home/previous ]] || rm -rf -- "$each"
    done
}

read_options "$@"
check_system
lock_out_the_controller
make_user_and_folders
if [[ -n $rollback ]]; then
    release=$(readlink "$home/previous") || refuse "there is no earlier release to go back to"
    check_plant_file "The file as that release last had it is $home/previous/plant.toml"
else
    scratch=$(mktemp -d)
    trap 'rm -rf "$scratch"' EXIT
    find_wheel
    build_release
    provide_plant_file
    check_plant_file "Correct the file and run this again."
fi
switch_release
remove_older_releases
if [[ -L $root/etc/systemd/system/multi-user.target.wants/orcpilot.service ]]; then
    say "Start the controller with: sudo systemctl start orcpilot"
else
    say "Next, edit $config/plant.toml and work through: sudo orcpilot checklist $config/plant.toml"
    say "Start the controller, now and at each boot, with: sudo systemctl enable --now orcpilot"
fi
