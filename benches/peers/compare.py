"""Times the peers and weak-sde side by side, prints the tables, and draws the work-precision plot.

Usage: compare.py CONTEST_BINARY PLOT.svg [SECTION ...]
"""

import math
import statistics
import subprocess
import sys
import time
from dataclasses import dataclass

import peers  # first, because it limits the threads of the libraries below

# isort: split
import matplotlib.pyplot as plt
import numpy as np
import pyrecombine
import weak_sde as sde

SEEDS = 16
PROBLEMS = ("h-asian", "sabr", "h-euro")

# Steps and log2 of the paths for an RMS error of about 1e-4, then of 1e-5.
PEER_SETTINGS = {
    "h-asian": {
        "numba-sobol": [(12, 13), (32, 17)],
        "diffrax-euler-sobol": [(12, 13), (32, 17)],
        "quantlib-ld": [(16, 12), (64, 16)],
    },
    "sabr": {"numba-richardson": [(12, 13), (64, 18)], "diffrax-heun-sobol": [(32, 13), (256, 17)]},
    "h-euro": {"numba-richardson": [(8, 15), (32, 20)], "diffrax-euler-sobol": [(16, 15), (128, 19)]},
}
# The same for the peer with jumps, at 1e-5.
JUMP_SETTINGS = {"merton": (1, 16), "bates": (32, 20)}
# Our tolerance, the peer's steps and nodes for that error, and the coarser of its two grids under extrapolation.
MESH_SETTINGS = {
    "bs-bermudan-put": ("1e-6", (1000, 4500), (500, 1200)),
    "heston-bermudan-put": ("1e-5", (96, 400), (24, 100)),
    "h-euro": ("1e-6", (80, 560), (25, 100)),
    "bs-american-put": ("1e-5", (1, 1), None),
}
# Our tuned pipelines for 1e-5: the reducer, then the steps of each level and the points.
OUR_SETTINGS = {
    "h-asian": ("sparse-grid", "2,4:200"),
    "sabr": ("sparse-grid", "1,2:100"),
    "h-euro": ("principal", "3,6:262144"),
}


@dataclass(frozen=True)
class Timing:
    seconds: float
    rms: float

    def __str__(self) -> str:
        return f"{1e3 * self.seconds:.3g} ms, {self.rms:.1e}"


def summarise(runs: list[tuple[float, float]]) -> Timing:
    return Timing(statistics.median(run[0] for run in runs), math.sqrt(statistics.fmean(run[1] ** 2 for run in runs)))


def peer(name: str, problem: str, steps: int, paths: int, seeds: int = SEEDS) -> Timing:
    """CPU time after a warm-up call, so without imports or compilation."""
    price = peers.PEERS[name](problem, steps)
    price(min(paths, peers.CHUNK), 1)
    if name == "quantlib-ld":
        paths -= 1  # It skips the point 0. Its seed picks the direction numbers past the 32nd dimension.
    runs = []
    for seed in range(1, seeds + 1):
        start = time.process_time()
        value = price(paths, seed)[0]
        runs.append((time.process_time() - start, value - peers.REFERENCE[problem]))
    return summarise(runs)


def ours(job: str, problem: str, setting: str, seeds: int = SEEDS) -> Timing:
    """CPU time of one call in a new process, so with every table built from nothing."""
    runs = []
    for seed in range(seeds):
        command = [sys.argv[1], job, problem, setting, str(seed)]
        seconds, error = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
        runs.append((float(seconds), float(error)))
    return summarise(runs)


def row(label: str, our: Timing, their: Timing) -> None:
    print(f"| {label} | {our} | {their} | {their.seconds / our.seconds:.3g} |", flush=True)


def prices() -> None:
    figure, panels = plt.subplots(1, 3, figsize=(11, 3.6), sharey=True, layout="constrained")
    for problem, panel in zip(PROBLEMS, panels, strict=True):
        curves = {
            name: [peer(name, problem, steps, 2**bits) for steps, bits in settings]
            for name, settings in PEER_SETTINGS[problem].items()
        }
        for name, curve in curves.items():
            print(f"| {problem}, {name} | | {curve[-1]} | |")
        fastest = min((curve[-1] for curve in curves.values()), key=lambda timing: timing.seconds)
        job, setting = OUR_SETTINGS[problem]
        tuned = ours(job, problem, setting)
        row(f"{problem}, tuned pipeline", tuned, fastest)
        tolerances = ["1e-3", "1e-4", "1e-5", "1e-6", "1e-7"]
        solved = {tolerance: ours("solve", problem, tolerance) for tolerance in tolerances}
        for tolerance in ("1e-5", "1e-7"):
            row(f"{problem}, solve to {tolerance}", solved[tolerance], fastest)
        if problem == "sabr":
            curves["quantlib-fd"] = [peer("quantlib-fd", problem, *grid, 3) for grid in ((10, 128), (40, 400))]
            row("sabr, against quantlib-fd", tuned, curves["quantlib-fd"][-1])

        for name, curve in {"weak-sde, solve": list(solved.values()), "weak-sde, tuned": [tuned], **curves}.items():
            style = "o-" if name.startswith("weak-sde") else "s--"
            panel.loglog([point.seconds for point in curve], [point.rms for point in curve], style, label=name)
        panel.set(title=problem, xlabel="seconds on one thread")
        panel.grid(alpha=0.3)
        panel.legend(fontsize=8)
    panels[0].set_ylabel("RMS error")
    plt.rcParams["svg.fonttype"] = "none"
    figure.savefig(sys.argv[2], metadata={"Date": None})


def steps() -> None:
    for scheme in ("euler", "ninomiya-victoir", "ninomiya-ninomiya"):
        row(f"16 steps of {scheme}", ours("steps", scheme, str(2**17)), peer("numba-sobol", "h-asian", 16, 2**17, 8))


def recombination() -> None:
    yardstick = peer("numba-sobol", "h-asian", 32, 2**17)
    for setting, seeds in (("12:2000:3", 3), ("24:12000:5", 1)):
        row(f"nine strikes by recombination, {setting}", ours("nine-strikes", "", setting, seeds), yardstick)
    for size in (10**3, 10**4, 10**5, 10**6):
        points, runs = np.random.default_rng(1).standard_normal((size, 3)), []
        for _ in range(4):
            start = time.process_time()
            weights = pyrecombine.recombine(points, degree=5)[1]
            runs.append((time.process_time() - start, weights.sum() / size - 1))
        row(f"reducing {size} points, against pyrecombine", ours("recombine", "", str(size), 4), summarise(runs[1:]))


def feller_violated() -> None:
    problem = "heston-andersen-1"
    our = ours("bridge", problem, "56:524288")
    row(f"{problem}, against quantlib-pr", our, peer("quantlib-pr", problem, 40, 400_000))
    sobol = peer("quantlib-ld", problem, 40, 2**17)
    row(f"{problem}, against quantlib-ld", our, sobol)
    row(f"{problem}, solve to 0.02, against quantlib-ld", ours("solve", problem, "0.02"), sobol)


def jumps() -> None:
    for problem, (steps, bits) in JUMP_SETTINGS.items():
        row(f"{problem}, solve to 1e-5", ours("solve", problem, "1e-5"), peer("numba-jumps", problem, steps, 2**bits))


def exercise() -> None:
    """The extrapolated peer runs its grid and one twice as fine, and takes their error to be of order 2."""
    for problem, (tolerance, grid, coarse) in MESH_SETTINGS.items():
        our = ours("solve" if problem == "h-euro" else "exercise", problem, tolerance, 5)
        row(f"{problem}, solve to {tolerance}", our, peer("quantlib-exercise", problem, *grid, 3))
        if coarse:
            start = time.process_time()
            rough, fine = (peers.quantlib_exercise_peer(problem, k * coarse[0])(k * coarse[1], 0)[0] for k in (1, 2))
            error = (4 * fine - rough) / 3 - peers.REFERENCE[problem]
            row(f"{problem}, against extrapolation", our, Timing(time.process_time() - start, abs(error)))
    steps, bits = PEER_SETTINGS["h-euro"]["numba-richardson"][-1]
    simulated = peer("numba-richardson", "h-euro", steps, 2**bits)
    row("h-euro, solve to 1e-7, against numba", ours("solve", "h-euro", "1e-7", 5), simulated)


def from_python() -> None:
    """Reading the text is counted, but not the imports."""
    text = """ito, state(s, v, a), noise(w1, w2), correlation(w1, w2) = rho
        ds = mu * s * dt + s * sqrt(v) * dw1
        dv = kappa * (theta - v) * dt + xi * sqrt(v) * dw2
        da = s * dt"""
    sde.set_threads(1)
    steps, bits = PEER_SETTINGS["h-asian"]["numba-sobol"][-1]
    simulated = peer("numba-sobol", "h-asian", steps, 2**bits)
    for label, payoff in (("a call on text", sde.Call("a", 1.05)), ("on a NumPy function", sde.Call(lambda x: x[2], 1.05))):
        runs = []
        for seed in range(SEEDS):
            start = time.process_time()
            model = sde.Model(text, mu=0.05, kappa=2, theta=0.09, xi=0.1, rho=0)
            value = sde.Problem(model, [1, 0.09, 0], 1).solve(payoff, 1e-5, seed=seed).value
            runs.append((time.process_time() - start, value - peers.REFERENCE["h-asian"]))
        row(f"h-asian from Python, {label}, solve to 1e-5", summarise(runs), simulated)
        row("the first of those calls", summarise(runs[:1]), simulated)


if __name__ == "__main__":
    print("| Job | weak-sde: time, RMS error | Peer: time, RMS error | Ratio of times |\n|---|---|---|---|")
    for section in (steps, recombination, feller_violated, jumps, exercise, from_python, prices):
        if len(sys.argv) < 4 or section.__name__ in sys.argv[3:]:
            section()
