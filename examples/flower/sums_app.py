"""A Flower app of one round. Each client sends the Sums of its rows, and the server adds them and solves.

Sums are not masked, so the server sees each client's own. fedric's studies and its MPI jobs hide them.
"""
import time
from pathlib import Path

import numpy as np
from flwr.app import ConfigRecord, Context, Message, RecordDict
from flwr.clientapp import ClientApp
from flwr.serverapp import Grid, ServerApp

import fedric

client = ClientApp()
server = ServerApp()


def send_sums(message: Message, context: Context) -> Message:
    path = Path(context.node_config["rows"])
    rows = np.load(path)
    sums = fedric.Sums.of((rows["x"], rows["y"]), context.run_config["formula"], name=path.stem)
    return Message(RecordDict({"fedric": ConfigRecord({"sums": sums.to_bytes()})}), reply_to=message)


def collect(grid: Grid, context: Context) -> None:
    settings = context.run_config
    while len(nodes := [*grid.get_node_ids()]) < settings["clients"]:
        time.sleep(0.2)
    kept = {}
    for reply in grid.send_and_receive([Message(RecordDict(), node, "train") for node in nodes]):
        if reply.has_error():
            raise RuntimeError(f"a client failed: {reply.error.reason}")
        sums = fedric.Sums.from_bytes(reply.content["fedric"]["sums"])
        kept[sums.sites[0]] = sums
    first, *others = (kept[name] for name in sorted(kept))
    total = first.add(*others)
    total.solve(ridge=settings["ridge"]).save(Path(settings["folder"], "all.h5"))
    # A client that asks to be forgotten need not be online, nor have its rows any more.
    (total - kept[settings["forget"]]).solve(ridge=settings["ridge"]).save(Path(settings["folder"], "rest.h5"))


client.train()(send_sums)
server.main()(collect)
