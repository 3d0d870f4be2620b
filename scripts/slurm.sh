#!/usr/bin/env bash
# Starts a real Slurm with one node on loopback, runs tests/executors/on_slurm.py on it, and removes it.
#
#     python3 scripts/run.py scripts/slurm.sh [ARGUMENTS OF PYTEST]
#
# It needs Debian 12, whose packages it unpacks in a temporary directory, and root, which slurmd wants.
# Nothing is installed. Slurm's shortest wall time is a minute, so the tests take about ten.
set -euo pipefail
cd "$(dirname "$0")/.."

node=$(hostname -s)
if [ "$(getent ahostsv4 "$node" | awk 'NR == 1 { print $1 }')" != 127.0.0.1 ]; then
    echo "Slurm would listen on the network, since the name $node does not resolve to 127.0.0.1." >&2
    exit 1
fi

home=$(mktemp -d)
chmod 755 "$home" # munged refuses a socket that others cannot reach.
daemons=()
clean_up() {
    if [ "${#daemons[@]}" = 3 ]; then
        timeout 10 scancel --partition main || true
        for _ in $(seq 30); do [ -n "$(timeout 5 squeue --noheader)" ] && sleep 1 || break; done
    fi
    [ "${#daemons[@]}" = 0 ] || kill "${daemons[@]}" 2>/dev/null || true
    wait
    rm -rf "$home"
}
trap clean_up EXIT

(
    cd "$home"
    apt-get download -qq munge libmunge2 slurmctld slurmd slurm-client slurm-wlm-basic-plugins \
        liblua5.1-0 libhwloc15 libnuma1
    for package in *.deb; do dpkg -x "$package" .; done
)
libraries=$(echo "$home"/usr/lib/*-linux-gnu)
export PATH=$home/usr/bin:$home/usr/sbin:$PATH LD_LIBRARY_PATH=$libraries:$libraries/slurm-wlm
export SLURM_CONF=$home/slurm.conf

free_port() { python -c 'import socket; print(socket.create_server(("127.0.0.1", 0)).getsockname()[1])'; }
mkdir "$home/state" "$home/spool"
touch "$home/plugstack.conf"
cat >"$SLURM_CONF" <<END
ClusterName=dmsopt
SlurmctldHost=$node(127.0.0.1)
SlurmctldPort=$(free_port)
SlurmdPort=$(free_port)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=$(id -un)
AuthInfo=socket=$home/munge.socket
PluginDir=$libraries/slurm-wlm
PlugStackConfig=$home/plugstack.conf
StateSaveLocation=$home/state
SlurmdSpoolDir=$home/spool
SlurmctldPidFile=$home/slurmctld.pid
SlurmdPidFile=$home/slurmd.pid
SlurmctldLogFile=$home/slurmctld.log
SlurmdLogFile=$home/slurmd.log
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
SelectType=select/cons_tres
SchedulerParameters=batch_sched_delay=0
MinJobAge=3600
# The evaluations sleep, so the node may claim more CPUs than it has.
SlurmdParameters=config_overrides
NodeName=$node NodeAddr=127.0.0.1 CPUs=8 RealMemory=16000
PartitionName=main Nodes=$node Default=YES
END

mungekey --create --keyfile "$home/munge.key"
munged --foreground --socket "$home/munge.socket" --key-file "$home/munge.key" \
    --pid-file "$home/munged.pid" --seed-file "$home/munged.seed" 2>"$home/munged.log" &
daemons+=($!)
for _ in $(seq 50); do [ -S "$home/munge.socket" ] || sleep 0.1; done
slurmctld-wlm -D >/dev/null 2>&1 &
daemons+=($!)
slurmd-wlm -D -d "$home/usr/sbin/slurmstepd-wlm" >/dev/null 2>&1 &
daemons+=($!)

is_ready() { [ "$(sinfo --noheader --format %T 2>/dev/null)" = idle ]; }
for _ in $(seq 30); do is_ready || sleep 1; done
if ! is_ready; then
    tail "$home"/*.log >&2
    exit 1
fi
python - "${daemons[@]}" <<'END'
import sys, psutil
sockets = [one for pid in sys.argv[1:] for one in psutil.Process(int(pid)).net_connections()]
if (hosts := {one.laddr.ip for one in sockets if one.status == psutil.CONN_LISTEN}) != {"127.0.0.1"}:
    sys.exit(f"Slurm listens on {hosts}, and not on loopback alone.")
END

sinfo --version
python -m pytest tests/executors/on_slurm.py "$@"
