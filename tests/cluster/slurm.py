"""A real Slurm with two nodes on this machine, in a network namespace that has only loopback."""

import os
import re
import subprocess
from contextlib import suppress
from pathlib import Path

import psutil

from tests.cluster.programs import write_programs
from tests.launch.commands import BIN, ROOT, SCRIPTED, eventually, loopback_ray

SCRIPT = ROOT / "cluster" / "slurm.sbatch"
PROGRAMS = ("munged", "slurmctld", "slurmd", "sbatch", "unshare", "nsenter", "ip", "ss")
FREE_PORTS_FROM = 55000
"""What port 0 gives in the namespace. All of Ray's fixed ports are lower."""

CONFIG = """
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthInfo=socket={0}/munge.socket
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
StateSaveLocation={0}/state
SlurmctldPidFile={0}/slurmctld.pid
SlurmdPidFile={0}/%n.pid
SlurmdSpoolDir={0}/%n
SlurmdParameters=config_overrides
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=batch_sched_delay=0
NodeName=n[1-2] NodeHostname=localhost NodeAddr=127.0.0.1 Port=[7001-7002] CPUs=2 RealMemory=8192
PartitionName=all Nodes=ALL Default=YES
"""


class Slurm:
    """The daemons of a Slurm, with all files in `folder`, whose path must be short. `close` kills them."""

    def __init__(self, folder):
        self.folder, self._daemons = Path(folder), []
        self.environment = os.environ | loopback_ray(folder)
        self.environment |= {
            "SLURM_CONF": f"{folder}/slurm.conf",
            "PATH": f"{folder}:{BIN}:{os.environ['PATH']}",
            "PYTHONPATH": str(ROOT),
            "RAY_TMPDIR": f"{folder}/new",
            "RAY_START_HOOK": "tests.cluster.loopback.allow_joining",
        }
        # Slurm resolves no address at all on a machine that has none but 127.0.0.1.
        network = "ip link set lo up && ip address add 127.0.0.2/8 dev lo && echo && exec cat"
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self._holder = subprocess.Popen(["unshare", "--net", "sh", "-c", network], **pipes)
        assert self._holder.stdout.readline(), "no network namespace"
        self._enter = ["nsenter", f"--net=/proc/{self._holder.pid}/ns/net"]

    def start(self):
        self.run("sh", "-c", f"echo {FREE_PORTS_FROM} 65000 > /proc/sys/net/ipv4/ip_local_port_range")
        (self.folder / "slurm.conf").write_text(CONFIG.format(self.folder))
        (self.folder / "munge.key").touch(0o600)
        (self.folder / "munge.key").write_bytes(os.urandom(128))
        write_programs(self.folder, trackalloc=f'exec {" ".join(SCRIPTED)} "$@"')
        files = [f"--{kind}-file={self.folder}/munge.{kind}" for kind in ("key", "pid", "seed", "log")]
        self._daemon("munged", "-F", "--force", f"--socket={self.folder}/munge.socket", *files)
        eventually((self.folder / "munge.socket").exists, 20)
        self._daemon("slurmctld", "-D", "-i")
        eventually(self.listeners, 20)
        for node in ("n1", "n2"):
            self._daemon("slurmd", "-D", "-N", node)
        eventually(lambda: self.run("sinfo", "--noheader", "--format=%t") == "idle", 20)

    def run(self, *command):
        command = [*self._enter, *map(str, command)]
        return subprocess.check_output(command, env=self.environment, cwd=ROOT, text=True, timeout=60).strip()

    def submit(self, *arguments):
        size = ["--nodes=2", "--cpus-per-task=1", f"--output={self.folder}/%j.out"]
        return self.run("sbatch", "--parsable", *size, SCRIPT, "--head-address", "127.0.0.1", *arguments)

    def job(self, job):
        return dict(re.findall(r"(\w+)=(\S*)", self.run("scontrol", "show", "job", job)))

    def status(self, job):
        """Waits for the job's end."""
        eventually(lambda: self.job(job)["JobState"] not in ("PENDING", "RUNNING", "COMPLETING"))
        return int(self.job(job)["ExitCode"].split(":")[0])

    def output(self, job):
        return (self.folder / f"{job}.out").read_text()

    def listeners(self):
        lines = self.run("ss", "--listening", "--tcp", "--numeric", "--no-header").splitlines()
        return [(host, int(port)) for host, port in (line.split()[3].rsplit(":", 1) for line in lines)]

    def processes(self, name=""):
        """Those in the namespace, which only this object has started."""
        ours, found = os.readlink(f"/proc/{self._holder.pid}/ns/net"), []
        for process in psutil.process_iter():
            with suppress(OSError, psutil.Error):
                inside = (
                    process.pid != self._holder.pid and os.readlink(f"/proc/{process.pid}/ns/net") == ours
                )
                if inside and process.name().startswith(name):
                    found.append(process)
        return found

    def close(self):
        while left := self.processes():
            for process in left:
                with suppress(psutil.Error):
                    process.kill()
        for daemon in self._daemons:
            daemon.wait()
        self._holder.communicate()

    def _daemon(self, *command):
        with (self.folder / "daemons.log").open("a") as log:
            streams = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log}
            self._daemons.append(subprocess.Popen([*self._enter, *command], env=self.environment, **streams))
