"""Servers that tests start for themselves, on loopback."""

import os
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def mlflow_server(folder):
    port = free_port()
    command = [sys.executable, "-m", "mlflow", "server", "--host", "127.0.0.1", "--port", str(port), "--workers", "1"]
    command += ["--backend-store-uri", f"sqlite:///{folder}/server.db", "--artifacts-destination", f"{folder}/files"]
    environment = os.environ | {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    server = subprocess.Popen(command, cwd=folder, env=environment, start_new_session=True)
    try:
        for _ in range(600):
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", port)) == 0:
                    break
            assert server.poll() is None
            time.sleep(0.2)
        yield f"127.0.0.1:{port}"
    finally:
        os.killpg(server.pid, signal.SIGTERM)
        server.wait()


@contextmanager
def busy_at_first(host, *routes):
    """Stands before a test's server, and answers 429 to the first request on each route. Yields its host, and those."""
    refused = []

    class Front(BaseHTTPRequestHandler):
        def answer(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            route = next((route for route in routes if route in self.path and route not in refused), None)
            if route:
                refused.append(route)
                status, content = 429, b""
            else:
                with closing(HTTPConnection(host)) as server:
                    server.request(self.command, self.path, body, {**self.headers, "Host": host})
                    status, content = (response := server.getresponse()).status, response.read()
            self.send_response_only(status)
            self.send_header(*(("Retry-After", "1") if route else ("Content-Type", "application/json")))
            self.send_header("Content-Length", str(len(content)))
            self.end_headers()
            self.wfile.write(content)

        do_GET = do_HEAD = do_POST = do_PUT = answer

    with ThreadingHTTPServer(("127.0.0.1", 0), Front) as front:
        threading.Thread(target=front.serve_forever, daemon=True).start()
        try:
            yield f"127.0.0.1:{front.server_port}", refused
        finally:
            front.shutdown()


def runs_in(address, experiment="gise"):
    """A client, and the runs of an experiment by name. The address may be the folder of an embedded store."""
    import mlflow

    client = mlflow.MlflowClient(address if isinstance(address, str) else f"sqlite:///{address}/mlflow.db")
    runs = client.search_runs([client.get_experiment_by_name(experiment).experiment_id])
    named = {run.info.run_name: run for run in runs}
    assert len(named) == len(runs)
    return client, named
