"""Writes what each other host runs, and takes in what it brings back."""

import shlex
import shutil
from dataclasses import replace

from feederlab.core.processes import ONE_THREAD, module_command
from feederlab.results.folder import ResultFolder, StrategyFolder, write_json
from feederlab.supervision.hosts import Hosts

from .staging import Federation, role_of


def spread(results: ResultFolder, federation: Federation, hosts: Hosts) -> Federation:
    """Gives what is left for this host, where a stand-in takes each federate's place before the watchdog."""
    folder, commands, manifest = federation.folder, dict(federation.commands), federation.folder.read_manifest()
    for host, placed in hosts.place.items():
        names, there = [name for name in placed if name in commands], results.on_host(host)
        shutil.copytree(results.inputs, there.inputs)
        copy = StrategyFolder(shutil.copytree(folder.path, there.path / folder.label))
        copy.write_manifest(manifest | {"host": host})
        # Unlike this host's, these name no path or Python of this machine.
        federates = [
            {"name": name, "host": "localhost", "directory": ".", "env": ONE_THREAD}
            | {"exec": shlex.join(["feederlab", "federate", role_of(name, federation.case), folder.label, name])}
            for name in names
        ]
        write_json(there.helics_runner, {"name": f"{folder.label}-{host}", "federates": federates})
        commands |= {name: module_command("feederlab.federates.outside", str(folder.path), name) for name in names}
    away = {name: host for host, names in hosts.place.items() for name in names if name in commands}
    folder.write_manifest(manifest | {"away": away})
    return replace(federation, commands=commands)


def gather(folder: StrategyFolder) -> list[str]:
    """Copies in the other hosts' journals, statuses and logs. Gives the hosts whose folders show no run."""
    missing = []
    for name, host in folder.read_manifest().get("away", {}).items():
        there = ResultFolder(folder.path.parent).on_host(host)
        copy = StrategyFolder(there.path / folder.label)
        if not copy.status(name).exists():
            missing.append(host)
            continue
        folder.status(name).parent.mkdir(exist_ok=True)
        shutil.copy(copy.status(name), folder.status(name))
        if copy.journal.exists():
            shutil.copytree(copy.journal, folder.journal, dirs_exist_ok=True)
        if (log := there.path / f"{name}.log").exists():
            shutil.copy(log, folder.log(name))
    return list(dict.fromkeys(missing))
