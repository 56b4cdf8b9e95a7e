#!/bin/sh
# A takeover hook: hook = ["config/takeover.sh", "192.0.2.10/24", "eth0"]
# The node adds `take` or `release`. It needs iproute2 and iputils' arping, and
# CAP_NET_ADMIN and CAP_NET_RAW.
set -eu
address=$1 device=$2

case $3 in
take)
    command -v arping >/dev/null || { echo "$0: arping is not installed" >&2; exit 1; }
    ip address replace "$address" dev "$device"
    # The neighbours still know the address by the other machine. The node need not wait for this.
    arping -q -U -c 3 -I "$device" "${address%/*}" &
    ;;
release)
    held=$(ip -oneline address show dev "$device" to "${address%/*}/32")
    [ -z "$held" ] || ip address delete "$address" dev "$device"
    ;;
*)
    echo "usage: $0 ADDRESS/LENGTH DEVICE take|release" >&2
    exit 2
    ;;
esac
