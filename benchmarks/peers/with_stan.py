"""The pooled regions in CmdStan, which the variable CMDSTAN must name."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import logit

BOUNDS = {"mu": (-3, 1), "tau": (0, 1.5), "rho": (0.01, 1), "phi_inv": (0, 2)}
WEAK = 0.5  # a region's posterior SD over the spread, from which it is not centred


def compiled(folder: Path) -> Path:
    shutil.copy(Path(__file__).with_name("regions.stan"), folder)
    command = ["make", "-C", os.environ["CMDSTAN"], "STANCFLAGS=--O1", str(folder / "regions")]
    subprocess.run(command, check=True, capture_output=True)
    return folder / "regions"


def sample(program: Path, table: pd.DataFrame, ours: pd.DataFrame, steps: int, stride: float):
    """Return the CPU seconds, and draws (values, chains, draws) in the order of `ours`.

    Stan is given our posterior: its mean as the start, its covariance as a dense metric, and
    for each region the form that suits it. With a leapfrog's `stride`, it has nothing to learn.
    """
    regions, folder = table.groupby("region"), program.parent
    mu, tau = ours[["mu"]].to_numpy(), ours[["tau"]].to_numpy()
    betas, seeds = (ours.filter(like=name).to_numpy() for name in ("beta", "I0"))
    is_centred = betas.std(axis=0) < WEAK * tau.mean()
    z = np.where(is_centred, betas, (betas - mu) / tau)
    shared = [logit((ours[name] - low) / (high - low)) for name, (low, high) in BOUNDS.items()]
    covariance = np.cov(np.column_stack([*shared, z, seeds]).T)
    files = {
        "data": {
            "regions": len(regions),
            "rows": len(table),
            "weeks": regions.size().tolist(),
            "people": regions["population"].first().tolist(),
            "cases": table["cases"].tolist(),
            "steps": steps,
            "is_centred": is_centred.astype(int).tolist(),
        },
        "init": ours[[*BOUNDS]].mean().to_dict()
        | {"z": z.mean(axis=0).tolist(), "log_seed": seeds.mean(axis=0).tolist()},
        "metric": {"inv_metric": covariance.tolist()},
    }
    for name, content in files.items():
        (folder / f"{name}.json").write_text(json.dumps(content))
    arguments = [
        *("sample", "num_warmup=50", "num_samples=1000", "adapt", "engaged=0", "algorithm=hmc"),
        *("metric=dense_e", "metric_file=metric.json", f"stepsize={stride}", "init=init.json"),
        *("data", "file=data.json", "output", "file=draws.csv", "random"),
    ]
    began, chains = sum(os.times()[2:4]), []
    for seed in range(1, 5):
        command = [program, *arguments, f"seed={seed}"]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        draws = pd.read_csv(folder / "draws.csv", comment="#")
        own = [draws[[*BOUNDS]], draws.filter(like="log_beta"), draws.filter(like="log_seed")]
        chains.append(pd.concat(own, axis=1).to_numpy())
    return sum(os.times()[2:4]) - began, np.transpose(chains, (2, 0, 1))
