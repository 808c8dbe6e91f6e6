"""What a study costs its lead, by the number of sites."""
import os
import shutil
import statistics
import subprocess
import sys
from pathlib import Path

import numpy as np
from harness import ENVIRONMENT, Bench, print_table, times

ANALYSES = """
[[analysis]]
name = "table"
command = "describe"
terms = "age + C(sex)"
by = "died"

[[analysis]]
name = "primary"
command = "train"
formula = "died ~ age + sex"
family = "binomial"
"""
JOBS = {"A linear model": ["train", "--formula", "age ~ sex + died", "-o", "m.h5"],
        "A table and a logistic model, under pooled rules": ["run", "plan.toml", "-o", "results"]}


class Consortium:
    """A lead and its sites, each with new keys and 100 synthetic patients."""

    def __init__(self, bench: Bench, sites: int) -> None:
        self.bench, self.folder, self.names = bench, bench.folder / "study", [f"s{k}" for k in range(sites)]
        shutil.rmtree(self.folder, ignore_errors=True)
        (self.folder / "box").mkdir(parents=True)
        (self.folder / "plan.toml").write_text('rules = "pooled"\n' + ANALYSES)
        for name in ("lead", *self.names):
            self.finish(self.start("enroll", "--home", name, "--name", name, "-o", f"{name}.card"))
        for seed, name in enumerate(self.names):
            rows = np.random.default_rng(seed).integers([30, 0, 0], [90, 2, 2], (100, 3))
            np.savetxt(self.folder / f"{name}.csv", rows, "%d", ",", header="age,sex,died", comments="")

    def start(self, *arguments: str) -> subprocess.Popen[bytes]:
        with (self.folder / "messages.txt").open("a") as log:
            return subprocess.Popen([Path(self.bench.build, "fedric").resolve(), *arguments], cwd=self.folder,
                                    env=ENVIRONMENT, stdin=subprocess.DEVNULL, stdout=log, stderr=log)

    def finish(self, party: subprocess.Popen[bytes]) -> float:
        """Waits for it, and returns its processor time."""
        _, status, usage = os.wait4(party.pid, 0)
        party.returncode = os.waitstatus_to_exitcode(status)
        if party.returncode not in (0, 3):
            sys.exit(f"a party failed; see {self.folder / 'messages.txt'}")
        return float(usage.ru_utime + usage.ru_stime)

    def lead_seconds(self, job: list[str], *options: str) -> float:
        roster, seconds = [word for name in self.names for word in ("--roster", f"{name}.card")], 0.0
        while True:
            lead = self.start(*job, "--exchange", "box", "--home", "lead", *roster, *options)
            if not options:
                seconds += self.finish(lead)
            for site in [self.start("join", "box", f"{name}.csv", "--home", name, "--yes", *options)
                         for name in self.names]:
                self.finish(site)
            if options:
                seconds += self.finish(lead)
            if lead.returncode == 0:
                return seconds


def sites(bench: Bench) -> None:
    lines = []
    ways: list[list[str]] = [[], ["--wait"]]
    for name, job in JOBS.items():
        for options in ways:
            runs = [[Consortium(bench, count).lead_seconds(job, *options) for count in (10, 100)]
                    for _ in range(bench.repeats)]
            few, many = (statistics.median(run[k] for run in runs) for k in (0, 1))
            lines.append([", ".join([name, *options]), few, many, times(many / few)])
    print_table(["The lead's processor time", "10 sites (s)", "100 sites (s)", "Ratio"], lines)
