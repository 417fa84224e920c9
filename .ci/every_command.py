"""Use every command, analysis and dependency of the installed epicalib, in an empty folder.

The commands share one process, as starting one takes longer than most of them.
"""

import io
import json
import subprocess
import sys
import warnings
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import duckdb
import pandas as pd
import typer
import xlwt
from distributed import LocalCluster

import epicalib
from epicalib.cli.app import app, main
from epicalib.experiment import workers

FLU = {
    "model": "sir",
    "dataset": "boarding_school_flu",
    "observe": [{"model": "I", "data": "in_bed"}],
    "initial": {"I": "first(in_bed)"},
}
CONFIGS = {
    "compared": {"optimizer": ["de", "hs", "lm"], "segmentation": {"days": 7}, "runs": 2},
    "analysed": {"filter": "ekf", "uncertainty": "profile"},
    "ahead": {
        "forecast": {"horizon": 2},
        "derived": {"period": "1 / gamma"},
        "thresholds": {"full": {"quantity": "in_bed", "above": 5}},
    },
    "sampled": {
        "loss": "poisson",
        "parameters": {"beta": {"bounds": [1, 3], "prior": {"name": "gamma", "mean": 2, "sd": 1}}},
        "uncertainty": {"method": "mcmc", "samples": 200},
    },
    "pooled": {
        "strata": {"population": {"a": 400, "b": 363}},
        "initial": {"I": 1},
        "loss": "poisson",
        "parameters": {
            "beta": {
                "bounds": [1, 3],
                "each": True,
                "prior": {"name": "gamma", "mean": "typical", "sd": 0.2},
            },
            "typical": [1, 3],
        },
        "uncertainty": {"method": "mcmc", "samples": 200},
    },
    "asked": {
        "scenarios": {"changes": {"closure": {"from": "1978-01-25", "multiply": {"beta": 0.5}}}},
        "sensitivity": {"method": ["elasticity", "prcc", "sobol"], "samples": 256},
        "equilibria": True,
        "sweep": {"beta": [0.1, 2]},
        "control": {
            "levers": {"gamma": [0.4, 2]},
            "minimize": "total(gamma)",
            "subject_to": "final(I) <= 1",
            "until": "1978-02-18",
        },
    },
    "drawn": {
        "observe": [{"model": "I", "data": "in_bed", "noise": "negative_binomial"}],
        "parameters": {"gamma": 0.5, "dispersion": 5},
        "solver": {"method": "binomial", "steps_per_day": 1, "particles": 128},
        "uncertainty": {"method": "mcmc", "samples": 100},
        "filter": "particle",
    },
    "cut": {
        "dataset": {"name": FLU["dataset"], "clean": {"rolling_mean": 2}},
        "segmentation": {"name": "changepoints", "min_days": 4},
    },
}
# One kernel with the parts that FLU's lacks.
INTRICATE = {
    "model": {
        "compartments": ["S", "I"],
        "flows": {"infection": {"from": "S", "to": "I", "rate": "(t < 5) * S * lag(I, 1) / N"}},
    },
    "observe": [{"model": "new(infection)", "data": "in_bed", "delay": {"mean": 2, "sd": 1}}],
    "loss": "poisson",
    "solver": "euler",
}
PLUGIN = """
import epicalib

@epicalib.optimizer
def darts(objective, rng, *, size: int = 30):
    objective(rng.uniform(*zip(*objective.bounds), (size, len(objective.bounds))))
"""
PETAB = {
    "decay.xml": """<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3"
        version="2"><model><listOfParameters><parameter id="x" value="9" constant="false"/>
        </listOfParameters><listOfRules><rateRule variable="x">
        <math xmlns="http://www.w3.org/1998/Math/MathML"><cn>-1</cn></math>
        </rateRule></listOfRules></model></sbml>""",
    "c.tsv": "conditionId\nc",
    "o.tsv": "observableId observableFormula noiseFormula\ny x sd",
    "m.tsv": "observableId simulationConditionId time measurement\ny c 0 9\ny c 1 7\ny c 2 8",
    "p.tsv": "parameterId parameterScale lowerBound upperBound estimate\nsd log10 0.1 9 1",
    "problem.yaml": """{format_version: 1, parameter_file: p.tsv, problems: [{
        sbml_files: [decay.xml], condition_files: [c.tsv], observable_files: [o.tsv],
        measurement_files: [m.tsv]}]}""",
}
COUNTS = [3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4]
used: set[str] = set()


def command(*arguments: str, prints: str = "") -> str:
    out, err = io.StringIO(), io.StringIO()
    try:
        with redirect_stdout(out), redirect_stderr(err):
            main(list(arguments))
    except SystemExit as end:
        if end.code or prints not in out.getvalue() or "Warning:" in err.getvalue():
            sys.exit(f"epicalib {' '.join(arguments)}\n{out.getvalue()}{err.getvalue()}")
    used.add(arguments[0])
    return out.getvalue()


def config(name: str, keys: dict) -> str:
    path = Path(f"{name}.yaml")
    path.write_text(json.dumps(FLU | keys), encoding="utf-8")
    return str(path)


def read_each_kind_of_file() -> None:
    weeks = [f"2021-W{week:02}" for week in range(1, len(COUNTS) + 1)]
    frame = pd.DataFrame({"week": weeks, "région": "Besançon", "in_bed": COUNTS})
    frame.to_csv("weeks.csv", index=False, encoding="cp1252")
    frame.to_excel("weeks.xlsx", index=False)
    frame.to_json("weeks.json", orient="records")
    duckdb.execute("COPY (FROM 'weeks.json') TO 'weeks.parquet'")
    sheet = (book := xlwt.Workbook()).add_sheet("weeks")
    for row, cells in enumerate([frame.columns, *frame.itertuples(index=False)]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    book.save("weeks.xls")
    for path in Path().glob("weeks.*"):
        dataset = {"path": path.name, "population": 763}
        command("data", config("read", {"dataset": dataset}), prints=",298")
    days = pd.date_range("2021-01-01", periods=len(COUNTS))
    frame = pd.DataFrame({"date": days, "in_bed": COUNTS})
    epicalib.load(FLU | {"dataset": {"population": 763}}, data=frame)
    frame.to_csv("days.csv", index=False)
    command("init", "days.csv", "--population", "763", "--counts", "current", prints="Wrote")


def import_a_problem() -> None:
    for name, text in PETAB.items():
        Path(name).write_text(text.replace(" ", "\t") if ".tsv" in name else text, encoding="utf-8")
    command("import", "problem.yaml", "--out", "decay.yaml", prints="Wrote")


def run_and_report() -> None:
    for name, keys in CONFIGS.items():
        written = epicalib.run(config(name, keys), jobs=1)
        read = epicalib.read_results(written.folder)
        for file, table in written.files.items():
            pd.testing.assert_frame_equal(read[file], table, check_dtype=False, check_exact=True)
    written.fit(segment=1).plot(set={"beta": 1})
    command("simulate", "results/drawn", "--replicates", "3", prints="replicate")
    command("report", "results", prints="Best loss")
    for page in Path("results").glob("*/report.html"):
        if "leaves out its part" in page.read_text("utf-8"):
            sys.exit(f"{page} lacks a part")


def weekly_round() -> None:
    weeks = pd.date_range("2021-01-02", periods=len(COUNTS), freq="7D")
    frame = pd.DataFrame({"date": weeks, "new_cases": COUNTS})
    frame[:-1].to_csv("round.csv", index=False)
    command("init", "round.csv", "--forecast", "--disease", "influenza", prints="Wrote")
    command("run", "round.yaml", "--jobs", "1", prints="expect about")
    if "learned" not in Path("results/round/forecast_origins.csv").read_text("utf-8"):
        sys.exit("the outlook lacks its learned member")
    frame.to_csv("round.csv", index=False)
    command("run", "round.yaml", "--jobs", "1", "--update", prints="As issued by earlier")


def share_the_work() -> None:
    workers._WORTH_WORKERS = 0
    Path("darts.py").write_text(PLUGIN, encoding="utf-8")
    run = "run", config("shared", {"optimizer": ["lm", "darts"]}), "--plugin", "darts.py"
    command(*run, "--out", "two", "--jobs", "2", prints="darts")
    addresses = dict.fromkeys(("dashboard_address", "worker_dashboard_address"), "127.0.0.1:0")
    options = {"n_workers": 1, "threads_per_worker": 1, "processes": False, "protocol": "tcp"}
    with LocalCluster(host="127.0.0.1", **addresses, **options) as cluster:
        command(*run, "--out", "dask", "--scheduler", cluster.scheduler_address, prints="darts")


if __name__ == "__main__":
    warnings.filterwarnings("error", module=r"epicalib\.")
    simulate = [sys.executable, "-m", "epicalib", "simulate", config("intricate", INTRICATE)]
    meanwhile = subprocess.Popen(simulate, stdout=subprocess.DEVNULL)
    command("--version", prints="epicalib")
    command("--help", prints="Calibrate")
    command("run", "--help", prints="A YAML file")
    command("list", prints="boarding_school_flu")
    json.loads(command("schema"))
    command("check", "boarding_school_flu", prints="beta")
    command("simulate", "boarding_school_flu", "--set", "beta=2", "--set", "gamma=0.5", prints="I")
    read_each_kind_of_file()
    import_a_problem()
    weekly_round()
    run_and_report()
    share_the_work()
    if meanwhile.wait():
        sys.exit("the intricate model could not be simulated")
    if unused := typer.main.get_command(app).commands.keys() - used:
        sys.exit(f"{__file__} never gives {', '.join(unused)}")
