#!/usr/bin/env bash
# What `ray up` runs on each machine.
#
#   node.sh install               installs the project in ~/.bci-search/venv
#   node.sh head ray start ...    starts Ray, at the address by which the workers can reach this machine
#   node.sh worker ray start ...  starts Ray, and joins the head that has logged in
#   node.sh image ID              makes the autoscaler on this head start workers from that AWS image
set -euo pipefail

home=~/.bci-search
project=$home/project
python=$home/venv/bin/python

packages_of() {
    "$1" -c 'import sysconfig; print(sysconfig.get_path("purelib"))'
}

install() {
    # `make install` notes its environment. A machine that sees it, as on a shared disk, need download nothing.
    local lender
    lender=$(cat "$project/cluster/environment" 2>/dev/null || true)/bin/python
    [ -f "${lender%/bin/python}/installed" ] && "$lender" -c '' 2>/dev/null || lender=

    if [ -n "$lender" ]; then
        "$lender" -m venv --clear --without-pip "$home/venv"
        packages_of "$lender" > "$(packages_of "$python")/borrowed.pth"
        "$python" -m pip install --quiet --no-index --no-deps --no-build-isolation --ignore-installed "$project"
    else
        [ -x "$home/venv/bin/pip" ] || "${BCI_SEARCH_PYTHON:-python3.11}" -m venv --clear "$home/venv"
        # PyTorch goes first and alone, so that no other package chooses its build.
        "$python" -m pip install --quiet --constraint "$project/constraints.txt" torch
        "$python" -m pip install --quiet --constraint "$project/constraints.txt" "${project}[cluster]"
    fi

    # `ray down` and `ray exec` need these two on a login shell's path. They go last, and hide nothing.
    mkdir -p "$home/bin"
    printf '#!/bin/sh\nexec ~/.bci-search/venv/bin/python -P -m ray.scripts.scripts "$@"\n' > "$home/bin/ray"
    chmod +x "$home/bin/ray"
    ln -sf ../venv/bin/bci-search "$home/bin/bci-search"
    local line='export PATH="$PATH:$HOME/.bci-search/bin"'
    grep -qsxF "$line" ~/.bashrc || printf '\n%s\n' "$line" >> ~/.bashrc
}

# This machine's end of the route to its first worker; nothing is sent. Without workers, loopback.
head_address() {
    "$python" - <<'PYTHON'
import json
import socket
from pathlib import Path

workers = json.loads(Path("~/ray_bootstrap_config.yaml").expanduser().read_text())["provider"]["worker_ips"]
with socket.socket(type=socket.SOCK_DGRAM) as route:
    route.connect((workers[0] if workers else "127.0.0.1", 22))
    print(route.getsockname()[0])
PYTHON
}

use_image() {
    "$python" - "$1" <<'PYTHON'
import json
import sys
from pathlib import Path

file = Path("~/ray_bootstrap_config.yaml").expanduser()
config = json.loads(file.read_text())
for kind in config["available_node_types"].values():
    if kind["node_config"]["ImageId"].startswith("resolve:"):
        if not sys.argv[1].startswith("ami-"):
            sys.exit(f"{sys.argv[1]!r} is not the id of an image. Put one in each ImageId of aws.yaml.")
        kind["node_config"]["ImageId"] = sys.argv[1]
file.write_text(json.dumps(config))
PYTHON
}

export PATH=$home/bin:$PATH
# `ray down` stops the head alone. The workers leave once they have missed it for this long.
export RAY_gcs_rpc_server_reconnect_timeout_s=${RAY_gcs_rpc_server_reconnect_timeout_s:-30}
ulimit -n "$(ulimit -Hn)" 2>/dev/null || true
# Ray puts its working directory on the workers' path, where a models.py would hide the package.
cd "$home"

case ${1:-} in
    install) install ;;
    image) use_image "$2" ;;
    head)
        address=$(head_address)
        # Ray would else swap loopback for an address on the network.
        [ "$address" != 127.0.0.1 ] || export RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER=0
        "${@:2}" --node-ip-address="$address"
        ;;
    worker)
        read -r head _ address _ <<< "$SSH_CONNECTION"
        "${@:2}" --address="$head:6379" --node-ip-address="$address"
        ;;
    *) echo "usage: node.sh install | head COMMAND | worker COMMAND | image ID" >&2; exit 2 ;;
esac
