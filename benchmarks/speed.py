"""Measure metapop against SciPy and diffrax in one run: python benchmarks/speed.py [SECTION...]

It needs the `benchmark` extra, and the census flows (downloaded, or in METAPOP_DATA).
"""

import os
import platform
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import psutil
import xarray as xr
from threadpoolctl import threadpool_limits
from workloads import ByHand, provinces, synthetic, two_regions

import metapop


def best(*works, seconds=3.0):
    """The shortest warm time of each. They take turns, so that all meet the same machine."""
    times, began = [[] for _ in works], time.perf_counter()
    while len(times[0]) < 4 or time.perf_counter() - began < seconds:
        for work, taken in zip(works, times, strict=True):
            for _ in range(2):
                start = time.perf_counter()
                work()
                taken.append(time.perf_counter() - start)
    return [min(taken) for taken in times]


@contextmanager
def one_core():
    process = psutil.Process()
    cores = process.cpu_affinity() if hasattr(process, "cpu_affinity") else None
    if cores:
        process.cpu_affinity(cores[:1])
    with threadpool_limits(1):
        yield
    if cores:
        process.cpu_affinity(cores)


def ensemble(scenario, members, **options):
    betas = xr.DataArray(np.linspace(1.1, 1.4, members), dims="draw")
    options = {"keep": ["admission"], "workers": 1, "progress": False} | options
    return lambda: metapop.simulate(scenario, {"beta_0": betas}, **options)


def compare(title, scenario, members):
    hand = ByHand.of(scenario)
    betas = np.linspace(1.1, 1.4, members) if members > 1 else np.array([1.26])
    sampled = np.unique(np.linspace(0, members - 1, 4).astype(int))
    exact = np.array([hand.with_scipy(beta, 1e-11, 1e-9) for beta in betas[sampled]])

    def error(admissions):
        return (np.abs(admissions - exact) / (1e-3 * exact + 0.05)).max()

    def with_scipy():
        return np.array([hand.with_scipy(beta) for beta in betas[sampled]])

    ours = ensemble(scenario, members) if members > 1 else lambda: metapop.simulate(scenario)
    our_error = error(ours().admission.values.reshape(members, scenario.days + 1, -1)[sampled, 1:])
    for rtol in (1e-4, 3e-5, 1e-5, 3e-6, 1e-6, 3e-7, 1e-7, 1e-8):  # The loosest that is as good.
        with_diffrax = hand.with_diffrax(rtol)
        if (their_error := error(with_diffrax(betas)[sampled])) <= max(
            our_error, error(with_scipy())
        ):
            break
    scipy_time, diffrax_time, our_time = best(with_scipy, lambda: with_diffrax(betas), ours)
    each = scipy_time / len(sampled)
    print(
        f"| {title} | {each * 1e3:.1f} ms | {each * members / diffrax_time:,.1f}× "
        f"| {each * members / our_time:,.1f}× "
        f"| {error(with_scipy()):.1%}, {their_error:.1%}, {our_error:.1%} |"
    )


def solvers():
    print(
        "| One core, warm | SciPy, each run | diffrax | metapop | Their errors, of the allowance |"
    )
    print("| --- | --- | --- | --- | --- |")
    with one_core():
        compare("107 provinces, one run", provinces(), 1)
        compare("The same, 256 members, keeping `admission`", provinces(), 256)
        compare("2 regions, 365 days, 4,096 members", two_regions(), 4096)


def stochastic():
    scenario = provinces()
    hand = ByHand.of(scenario)
    with one_core():
        baseline, ours = best(
            lambda: hand.with_scipy(1.26),
            lambda: metapop.simulate(scenario, stochastic=True, seed=1),
        )
    print(f"One stochastic run of the provinces: {ours / baseline:.1f} times SciPy's time")


def scaling():
    italy = provinces()
    one, two = best(ensemble(italy, 2048), ensemble(italy, 2048, workers=2))
    print(f"Two workers against one, 2,048 members: {one / two:.2f}×")
    longer = metapop.load({"extends": italy, "days": 1800})
    for what, works in {
        "days (180 to 1,800)": (lambda: metapop.simulate(italy), lambda: metapop.simulate(longer)),
        "members (256 to 2,560)": (ensemble(italy, 256), ensemble(italy, 2560)),
    }.items():
        less, more = best(*works)
        print(f"Ten times the {what}: {more / less:.1f} times the time")


def regions():
    print("| Regions | Edges each | All cores | One worker | Seconds for the larger |")
    print("| --- | --- | --- | --- | --- |")
    for edges in (50, 5):
        for n in (100, 200, 500, 1_000, 2_000, 10_000):
            pair = [synthetic(k, edges_each=edges) for k in (n, 10 * n)]
            runs = [partial(metapop.simulate, x, workers=w) for w in (None, 1) for x in pair]
            less, more, less_alone, more_alone = best(*runs, seconds=10)
            print(
                f"| {n:,} to {10 * n:,} | {edges} | {more / less:.1f}× "
                f"| {more_alone / less_alone:.1f}× | {more:.2f} and {more_alone:.2f} |"
            )


def in_new_process(code):
    """What the code prints, and the peak memory in GB."""
    peak = "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    script = f"from speed import *\n{code}\n{peak}"
    *printed, kilobytes = subprocess.check_output(
        [sys.executable, "-c", script], cwd=Path(__file__).parent, text=True
    ).splitlines()
    return " ".join(printed), int(kilobytes) * 1024 / 1e9


def memory():
    seconds, peak = in_new_process(
        "t = [time.time()]; s = synthetic(10_000); t += [time.time()]; metapop.simulate(s)\n"
        "print(f'{t[1] - t[0]:.1f} s to make and load, {time.time() - t[1]:.1f} s for a first run')"
    )
    print(f"10,000 regions and 500,000 edges, 180 days, all variables: {seconds}, {peak:.2f} GB")
    for members in (1_000, 10_000):
        with tempfile.TemporaryDirectory() as folder:
            _, peak = in_new_process(
                f"ensemble(provinces(), {members}, store={folder + '/s.zarr'!r})()"
            )
        print(f"Streaming {members:,} members: {peak:.2f} GB")


def analysis():
    for scenario in (provinces(), synthetic(10_000)):
        (seconds,) = best(lambda scenario=scenario: metapop.r0(scenario), seconds=1)
        print(f"R0 for {len(scenario.regions):,} regions: {seconds:.3f} s")


def plugin():
    import metapop.plugins.contacts as contacts

    built_in = provinces()
    with tempfile.TemporaryDirectory() as folder:
        source = Path(contacts.__file__).read_text()
        (copy := Path(folder) / "copy.py").write_text(
            source.replace('{"dist', '{"my_dist').replace('"shielding"', '"my_shielding"')
        )
        reduction = {"linear": {35: 0, 37: 0.1, 48: 0.1, 50: 0.406, 62: 0.65}}
        swap = [{"name": "distancing", "use": "my_distancing", "reduction": reduction}]
        outside = metapop.load({"extends": built_in, "plugins": [copy], "interventions": swap})
    ours, theirs = best(ensemble(built_in, 256), ensemble(outside, 256))
    print(f"A copy of `distancing` from a file: {theirs / ours:.2f} times the built-in's time")


def command_line():
    with tempfile.TemporaryDirectory() as folder:

        def command(*arguments):
            start, environment = time.perf_counter(), os.environ | {"METAPOP_CACHE": folder}
            subprocess.run(
                [sys.executable, "-m", "metapop", *arguments],
                env=environment,
                check=True,
                capture_output=True,
            )
            return time.perf_counter() - start

        first, *later = (
            command("run", "italy-provinces", "-o", folder, "--no-plots") for _ in range(4)
        )
        print(f"metapop run --no-plots: {first:.1f} s at first, then {min(later):.1f} s")
        print(f"metapop --help: {min(command('--help') for _ in range(3)):.2f} s")


if __name__ == "__main__":
    sections = {
        f.__name__: f
        for f in (solvers, stochastic, scaling, regions, memory, analysis, plugin, command_line)
    }
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    for name in sys.argv[1:] or sections:
        sections[name]()
        print()
