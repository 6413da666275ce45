#!/bin/sh
# The guest's modprobe: the host's own, pointed at the lab's modules and deaf to the host's
# configuration. A module that Debian does not ship is first asked of the host, which builds it once.

. /run/lab/job
tree=$kernel_modules

if printf '%s\n' "$@" | grep -Eqx "$extra_names"; then
  answer=$(flock /run/lab/job sh -c 'exec 3<>/dev/lab-build && echo build >&3 && head -n 1 <&3')
  if [ "$answer" != built ]; then
    echo "modprobe: $answer" >&2
    exit 1
  fi
  tree=$extra_modules
fi

exec "$kmod_modprobe" --config /dev/null --dirname "$tree" "$@"
