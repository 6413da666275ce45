#!/bin/busybox sh
# The guest's first process. It mounts the host's files, runs the job in them, and reports on the
# control port, one line each: "up", "started", and "exit STATUS STDOUT_BYTES STDERR_BYTES"; or, in
# place of the last two, "failed REASON".

/bin/busybox --install -s /bin
export PATH=/bin
. /lab/job

mkdir -p /dev /proc /sys /sbin /host
mount -t devtmpfs dev /dev
mount -t proc proc /proc
mount -t sysfs sys /sys
mount -t debugfs debug /sys/kernel/debug
mount -t cgroup2 cgroup /sys/fs/cgroup
for module in /modules/*; do insmod "$module"; done

# Ports are announced one by one, some time after their driver has loaded.
port() {
  until found=$(grep -lsx "$1" /sys/class/virtio-ports/*/name); do
    if [ ! -d /sys/class/virtio-ports ]; then
      echo 'this kernel has no virtio console, through which the lab talks to it' >/dev/console
      poweroff -f
    fi
    usleep 5000
  done
  found=${found%/name}
  echo "${found##*/}"
}
stdout=$(port stdout)
stderr=$(port stderr)
ln -s "$(port build)" /dev/lab-build
exec 3<>"/dev/$(port control)"
echo up >&3

# The host never writes here, so the read ends only when the host is gone, however it died.
{ read -r _ <&3; poweroff -f; } &
watchdog=$!

# The host ends the guest once it has the report and all the output.
report() {
  echo "$*" >&3
  wait $watchdog
}

must() {
  output=$("$@" 2>&1) || report failed "$(echo "$output" | tr '\n' ' ')"
}

plan9=trans=virtio,version=9p2000.L,msize=512000

share() {
  mkdir -p "/host$2" && mount -t 9p -o $plan9,cache=mmap "$1" "/host$2"
}

mount_host() {
  mount -t 9p -o $plan9,cache=loose,ro host /host &&
    mkdir /dev/pts /dev/shm &&
    mount -t devpts pts /dev/pts &&
    mount -t tmpfs shm /dev/shm &&
    for folder in dev proc sys; do mount -o rbind /$folder /host/$folder; done &&
    mount -t tmpfs -o mode=755 run /host/run &&
    mkdir -m 1777 /host/run/tmp &&
    cp -r /lab /host/run/lab
}

# A guest with another architecture has its own programs and libraries in place of the host's.
mount_programs() {
  [ -n "$programs" ] || return 0
  for folder in usr/bin usr/sbin usr/lib bin sbin lib; do
    [ -L /host/$folder ] || mount -o bind "/host$programs/${folder#usr/}" /host/$folder || return
  done
}

check_cwd() {
  chroot /host /bin/sh -c 'cd "$1"' lab "$job_cwd"
}

# The kernel loads a module in spite of a misspelt parameter, and only logs it.
check_parameters() {
  ! dmesg | grep -o '[^ ]*: unknown parameter .*' | sed 's/ ignored$//' | grep .
}

# udev takes itself to be in an image that is being built, unless it is told otherwise.
in_host() {
  SYSTEMD_IGNORE_CHROOT=1 chroot /host "$@"
}

start_udev() {
  for daemon in /usr/lib/systemd/systemd-udevd /lib/systemd/systemd-udevd /sbin/udevd; do
    in_host /bin/sh -c '[ -x "$0" ]' $daemon || continue
    in_host $daemon --daemon --resolve-names=late </dev/null >/dev/null 2>&1 && return
  done
  echo 'udev did not start'
  false
}

# Drivers that are built in made their nodes before udev was there to hear of it.
settle_udev() {
  in_host "$udevadm" trigger --action=add --subsystem-match=video4linux --subsystem-match=media &&
    in_host "$udevadm" settle --timeout=600
}

ln -s /proc/self/fd /dev/fd
ln -s fd/0 /dev/stdin
ln -s fd/1 /dev/stdout
ln -s fd/2 /dev/stderr
hostname lab
ip link set lo up
must mount_host
must mount_programs
must mount_shares
must check_cwd

# The kernel runs this one too, when it wants a module.
printf '#!/bin/sh\nPATH=/usr/bin:/bin exec /bin/chroot /host /run/lab/modprobe "$@"\n' >/sbin/modprobe
chmod +x /sbin/modprobe
echo /sbin/modprobe 2>/dev/null >/proc/sys/kernel/modprobe
[ -z "$udevadm" ] || must start_udev
must load_drivers
must check_parameters
[ -z "$udevadm" ] || must settle_udev

# A port can be opened only once, and programs expect more of their output than that: give them pipes.
mkfifo -m 666 /stdout /stderr
cat /stdout >"/dev/$stdout" &
relays=$!
cat /stderr >"/dev/$stderr" &
relays="$relays $!"

# Whatever the command leaves running would hold the pipes open. Its control group ends all of it.
group=/sys/fs/cgroup/job
mkdir $group
echo started >&3
(echo 0 >$group/cgroup.procs && run_command) </dev/null >/stdout 2>/stderr 3>&-
status=$?
# Linux before 5.14 lacks the first way.
echo 1 2>/dev/null >$group/cgroup.kill || xargs -r kill -9 <$group/cgroup.procs
wait $relays
sync

sent() {
  sed -n 's/^bytes_sent: //p' "/sys/kernel/debug/virtio-ports/$1"
}
report exit $status "$(sent "$stdout")" "$(sent "$stderr")"
