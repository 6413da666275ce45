#!/bin/sh
# Runs a command with another system's /usr in place of this one's, but for Node: in-root.sh ROOT COMMAND...
# All else stays as it is, so the project, /dev and /run are where they were.
[ "$(id -u)" = 0 ] || user=--map-root-user
exec unshare --mount $user sh -ec '
  root=$1
  shift
  [ ! -x /usr/bin/node ] || mount --bind /usr/bin/node "$root/usr/bin/node"
  mount --rbind "$root/usr" /usr
  exec "$@"' in-root "$@"
