#!/usr/bin/env bash
# Process 1 of a test host, in namespaces of its own: host.sh NAME DISK LAB KEPT...
# DISK becomes its home and its /tmp, and LAB, which holds the other hosts' disks, is hidden.
# LAB/shared is /srv/shared on every host, and LAB/hosts names them all.
# The KEPT folders stay in sight even if they lie in this computer's /tmp.
set -euo pipefail
name=$1 disk=$2 lab=$3

hostname "$name"
ip link set lo up
mount --bind "$disk" /srv
mkdir -p /srv/shared
mount --bind "$lab/shared" /srv/shared
names=$(cat "$lab/hosts")
mount -t tmpfs none "$lab"
for kept in "${@:4}"; do
    if [[ $kept == /tmp/* ]]; then
        mkdir -p "/srv$kept"
        mount --bind "$kept" "/srv$kept"
    fi
done
mount --rbind /srv/tmp /tmp
mount -t tmpfs -o size=4g none /dev/shm
mount -t tmpfs none /run
mkdir /run/sshd
# SSH takes ~ from the password file.
awk -F: -v OFS=: '$1 == "root" { $2 = "*"; $6 = "/srv/home"; $7 = "/bin/bash" } 1' /etc/passwd > /run/passwd
mount --bind /run/passwd /etc/passwd
# As on Debian, a host's own name is a loopback address.
printf '127.0.0.1 localhost %s\n%s\n' "$name" "$(grep -vw "$name" <<< "$names")" > /run/hosts
mount --bind /run/hosts /etc/hosts

/usr/sbin/sshd -f /srv/sshd_config -E /srv/sshd.log
echo ready
# As process 1, bash reaps what Ray leaves behind.
sleep infinity &
wait
