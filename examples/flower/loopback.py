"""Runs a Flower app on a real server and real clients, on the loopback address and with telemetry off."""
import json
import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

HOST = "127.0.0.1"


def free_port() -> int:
    with socket.create_server((HOST, 0)) as probe:
        return int(probe.getsockname()[1])


def stop(process: "subprocess.Popen[bytes]") -> None:
    """With all that it has started."""
    with suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)
    process.wait()


def run_app(app: Path, programs: Path, folder: Path, shards: Sequence[Path], settings: Mapping[str, object],
            through: Callable[[int], int] = lambda port: port, when_ready: Callable[[], None] = lambda: None) -> None:
    """Starts a client for each shard, and waits for the run to end. Everything goes to FOLDER/flower.log.

    `programs` is the folder of Flower's commands. `through` turns the server's port into the one that the clients use.
    """
    home, log, port = folder / "flower-home", folder / "flower.log", free_port()
    home.mkdir(exist_ok=True)
    (home / "config.toml").write_text(
        f'[superlink]\ndefault = "own"\n[superlink.own]\naddress = "{HOST}:{port}"\ninsecure = true\n')
    environment = {**os.environ, "PATH": f"{programs}:{os.environ['PATH']}", "NO_PROXY": HOST,
                   "FLWR_HOME": str(home), "FLWR_TELEMETRY_ENABLED": "0", "FLWR_DISABLE_UPDATE_CHECK": "1",
                   "FLWR_DISABLE_RUNTIME_DEPENDENCY_INSTALLATION": "1", "PYTHONDONTWRITEBYTECODE": "1"}
    with ExitStack() as stack:
        output, started = stack.enter_context(open(log, "w")), []

        def start(*command: object) -> "subprocess.Popen[bytes]":
            process = subprocess.Popen([*map(str, command)], env=environment, cwd=home, stdin=subprocess.DEVNULL,
                                       stdout=output, stderr=output, start_new_session=True)
            stack.callback(stop, process)
            started.append(process)
            return process

        def wait_for(text: str, count: int) -> None:
            deadline = time.monotonic() + 300
            while log.read_text().count(text) < count:
                if time.monotonic() > deadline or any(process.poll() is not None for process in started):
                    sys.exit(f"Flower did not start; see {log}")
                time.sleep(0.2)

        start("flower-superlink", "--insecure", "--host", HOST, "--port", port)
        wait_for("Uvicorn running", 1)
        address = f"{HOST}:{through(port)}"
        for count, shard in enumerate(shards, 1):
            start("flower-supernode", "--insecure", "--superlink", address, "--host", HOST, "--port", free_port(),
                  "--node-config", f"rows={json.dumps(str(shard))}")
            wait_for("SuperNode ID", count)
        when_ready()
        config = " ".join(f"{name}={json.dumps(value)}" for name, value in settings.items())
        start("flwr", "run", app, "own", "--stream", "--run-config", config).wait(1800)
