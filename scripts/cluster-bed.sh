# shellcheck shell=bash
# Builds two Slurm nodes from namespaces. It must run as the first process of new PID, mount and network
# namespaces: whatever it starts or mounts then ends with it, and no other Slurm is within its reach.

readonly bed=/run/bed node_mebibytes=512
readonly -A node_address=([node1]=10.77.0.1 [node2]=10.77.0.2)
declare -A node_process

on() {
  local -r node=$1
  shift
  nsenter --target "${node_process[$node]}" --net --uts --mount --wd="$bed/work" "$@"
}

# Tries a command until it succeeds, for at most so many seconds.
await() {
  local -ri deadline=SECONDS+$1
  shift
  until "$@"; do
    ((SECONDS < deadline)) || return 1
    sleep 0.2
  done
}

start_node() {
  local -r node=$1
  mkdir -p "$bed/$node"/{spool,tmp}
  unshare --net --uts --mount sh -ec "
    hostname $node
    mount --bind $bed/hosts /etc/hosts
    mount -t tmpfs tmpfs /dev/shm
    mount --bind $bed/$node/tmp $bed/tmp
    ip link set lo up
    touch $bed/$node/up
    exec sleep infinity" &
  node_process[$node]=$!
  await 10 test -e "$bed/$node/up"
}

write_slurm_conf() {
  local node
  cat <<END
ClusterName=bed
SlurmctldHost=node1
SlurmUser=root
AuthInfo=socket=$bed/munge/socket
ProctrackType=proctrack/linuxproc
TaskPlugin=task/affinity
SelectType=select/cons_tres
SelectTypeParameters=CR_Core
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0
LaunchParameters=use_interactive_step
ReturnToService=2
MailProg=/bin/true
KillWait=5
StateSaveLocation=$bed/state
SlurmctldPidFile=$bed/slurmctld.pid
SlurmctldLogFile=$bed/slurmctld.log
SlurmdSpoolDir=$bed/%n/spool
SlurmdPidFile=$bed/%n/slurmd.pid
SlurmdLogFile=$bed/%n/slurmd.log
TmpFS=$bed/%n/tmp
PartitionName=all Nodes=ALL Default=YES
END
  for node in node1 node2; do
    echo "NodeName=$node CPUs=2 RealMemory=$node_mebibytes"
  done
}

are_nodes_idle() {
  [[ $(on node1 sinfo --noheader --states=idle --format=%D 2>/dev/null) == 2 ]]
}

start_bed() {
  local node
  unset "${!SLURM_@}" "${!SBATCH_@}" "${!SALLOC_@}" "${!SRUN_@}"
  # This also hides the sockets of the machine's own Slurm and MUNGE.
  mount -t tmpfs -o mode=755 tmpfs /run
  mkdir -p "$bed"/{bin,munge,state,tmp,work}
  export SLURM_CONF=$bed/slurm.conf TMPDIR=$bed/tmp PATH=$bed/bin:$PATH
  printf '%s\n' '127.0.0.1 localhost' "${node_address[node1]} node1" "${node_address[node2]} node2" >"$bed/hosts"
  write_slurm_conf >"$SLURM_CONF"

  start_node node1
  start_node node2
  ip link add eth0 netns "${node_process[node1]}" type veth peer name eth0 netns "${node_process[node2]}"
  for node in node1 node2; do
    on "$node" ip address add "${node_address[$node]}/24" dev eth0
    on "$node" ip link set eth0 up
  done

  (umask 077 && head --bytes 128 /dev/urandom >"$bed/munge/key")
  on node1 munged --force --socket "$bed/munge/socket" --key-file "$bed/munge/key" --pid-file "$bed/munge/pid" \
    --log-file "$bed/munge/log" --seed-file "$bed/munge/seed"
  on node1 slurmctld
  for node in node1 node2; do
    on "$node" slurmd -N "$node"
  done
  await 30 are_nodes_idle

  # Without Slurm, this takes the place of ssh for Open MPI.
  cat >"$bed/bin/bed-shell" <<END
#!/bin/sh
case \$1 in node1) target=${node_process[node1]} ;; node2) target=${node_process[node2]} ;; *) exit 1 ;; esac
shift
exec nsenter --target \$target --net --uts --mount --wd=$bed/work sh -c "\$*"
END
  chmod +x "$bed/bin/bed-shell"
}
