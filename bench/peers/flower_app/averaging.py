"""FedAvg on a linear model in Flower, with or without SecAgg+. Each node has its standardised rows in a file."""
import json
import time
from pathlib import Path
from typing import Any

import numpy as np
from flwr.app import Context, Message
from flwr.client import NumPyClient
from flwr.client.mod import secaggplus_mod
from flwr.clientapp import ClientApp
from flwr.common import ndarrays_to_parameters
from flwr.server import LegacyContext, ServerConfig
from flwr.server.strategy import FedAvg
from flwr.server.workflow import DefaultWorkflow, SecAggPlusWorkflow
from flwr.serverapp import Grid, ServerApp


class Site(NumPyClient):  # type: ignore[misc]
    def __init__(self, context: Context) -> None:
        self.rows, self.settings = np.load(context.node_config["rows"]), context.run_config

    def fit(self, parameters: list[Any], config: Any) -> tuple[list[Any], int, dict[str, Any]]:
        x, y, (theta,) = self.rows[:, :-1], self.rows[:, -1], parameters
        for _ in range(self.settings["steps"]):
            theta = theta - self.settings["rate"] * x.T @ (x @ theta - y) / len(y)
        return [theta], len(y), {}


def masks_if_asked(message: Message, context: Context, inner: Any) -> Message:
    return secaggplus_mod(message, context, inner) if context.run_config["secure"] else inner(message, context)


def make_client(context: Context) -> Any:
    return Site(context).to_client()


client = ClientApp(make_client, mods=[masks_if_asked])
server = ServerApp()


def serve(grid: Grid, context: Context) -> None:
    settings, thetas = context.run_config, []
    while len(list(grid.get_node_ids())) < settings["sites"]:
        time.sleep(0.2)
    strategy = FedAvg(fraction_evaluate=0, min_fit_clients=settings["sites"], min_available_clients=settings["sites"],
                      accept_failures=False, initial_parameters=ndarrays_to_parameters([np.zeros(settings["terms"])]),
                      evaluate_fn=lambda _, parameters, config: thetas.append(parameters[0].tolist()))
    sites = settings["sites"]
    secure = SecAggPlusWorkflow(sites, sites - 1, max_weight=20_000) if settings["secure"] else None
    start = time.perf_counter()
    DefaultWorkflow(secure)(grid, LegacyContext(context, ServerConfig(settings["rounds"]), strategy))
    outcome = {"seconds": time.perf_counter() - start, "thetas": thetas}
    Path(settings["folder"], "flower.json").write_text(json.dumps(outcome))


server.main()(serve)
