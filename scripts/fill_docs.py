"""Write the measured figures of README.md and docs/ from `results/`; with --check, only compare.

A figure stands between the comments <!-- measured: NAME --> and <!-- end -->.
"""

import re
import sys
from pathlib import Path

import pandas as pd

from spsbench.harness.report import findings, formats, style, tables
from spsbench.harness.report.contents import Contents
from spsbench.harness.results.comparison import Verdict
from spsbench.harness.results.factors import FAST, PLAIN
from spsbench.harness.results.ranking import instance_times, overall, rank
from spsbench.harness.results.reading import read_results, select_run
from spsbench.harness.results.samples import COMMIT_DIGITS
from spsbench.harness.results.summary import summarise
from spsbench.harness.results.tidy import timed
from spsbench.output.atomic import write_text

ROOT = Path(__file__).resolve().parents[1]
BLOCK = re.compile(r"(<!-- measured: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
SCRIPTS_TABLES = "fast_profile", "backgrounds", "baselines", "slopes"
ORIGIN = ["commit", "machine"]
HEADLINE = (
    findings.on_the_claim,
    findings.on_the_mathematics,
    findings.on_the_ratio,
    findings.on_our_solver,
)


def main() -> int:
    results = read_results(ROOT / "results")
    report = Contents(results, select_run(results))
    on_the_paper = report.leads.query("problem == 'fourier'")
    gate_runs = stored("gate_rates", report)
    blocks = {
        "headline": "\n".join(f"- {answer(report)}" for answer in HEADLINE),
        "claim": markdown(tables.claim_table(report)),
        "split": markdown(tables.split_table(report, "step")),
        "real": markdown(tables.rivals_table(report.factors.other_gains, PLAIN)),
        "outside": markdown(tables.rivals_table(on_the_paper, FAST)),
        "leads": leads(report.leads),
        "ratios": findings.on_the_ratio(report),
        "gains": findings.on_every_set_up(report),
        "mixed": markdown(mixed(report)),
        "ranking": findings.on_the_ranking(report),
        "origin": style.provenance(report.run),
        "remarks": "\n".join(f"- **{a}: {b}.** {c}" for a, b, c in findings.remarks(report)),
        "rates": signed(rates(gate_runs)),
        "sensitivity": sensitivity(gate_runs),
        **{name: signed(stored(name, report)) for name in SCRIPTS_TABLES},
    }
    if empty := [name for name, text in blocks.items() if not text]:
        sys.exit(f"results/ gives nothing for {', '.join(empty)}")
    stale = []
    for page in ROOT / "README.md", *ROOT.glob("docs/*.md"):
        old = page.read_text(encoding="utf-8")
        new = BLOCK.sub(lambda block: f"{block[1]}{blocks[block[2]]}\n{block[3]}", old)
        if new != old and "--check" in sys.argv:
            stale.append(page.name)
        elif new != old:
            write_text(page, new)
    if stale:
        print(f"{', '.join(stale)} differ from results/; run scripts/fill_docs.py", file=sys.stderr)
    return int(bool(stale))


def leads(factors: pd.DataFrame) -> str:
    """Each row's verdict is on the outside solver."""
    ahead = factors["verdict"].isin([Verdict.SLOWER, Verdict.UNSOLVED]).sum()
    behind = factors["verdict"].isin([Verdict.FASTER, Verdict.RIVAL_UNSOLVED]).sum()
    return (
        f"Of {len(factors)} cases and sizes, `decoupled-fast` is faster than the best outside "
        f"solver on {ahead}, slower on {behind}, and tied on {len(factors) - ahead - behind}. "
        f"Its median lead is {factors['factor'].median():.1f}×."
    )


def mixed(report: Contents) -> pd.DataFrame:
    """Each strategy's share and median on the draws that all were given, and its count on all."""
    rows = timed(report.rows.query("case == 'mixed'"))
    cells = summarise(rows).merge(overall(rows, rank(rows)), on="strategy")
    shared = instance_times(rows).groupby("strategy")["seconds"].median()
    cells["median"] = cells["strategy"].map(shared)
    return formats.formatted(
        cells[cells["n"] > 0].sort_values(["share_solved", "solved"], ascending=False),
        {
            "strategy": "strategy",
            "solved of the shared draws": "share_solved",
            "median on them": "median",
            "solved of all its draws": lambda row: f"{row.solved}/{row.n}",
        },
    )


def rates(runs: pd.DataFrame) -> pd.DataFrame:
    """A row for each scenario. Those that differ only in the slowed case share one."""
    scenario = runs["scenario"].str.replace(r"(slower|traffic): .*", r"\1: one case", regex=True)
    table = runs.groupby([scenario, *ORIGIN], sort=False).agg(
        **{
            "right": ("right", tally),
            "runs under load": ("loaded", "sum"),
            "longest (s)": ("seconds", "max"),
        }
    )
    return table.reset_index()


def tally(verdicts: pd.Series) -> str:
    return f"{verdicts.sum()}/{len(verdicts)}"


def sensitivity(runs: pd.DataFrame) -> str:
    identical = runs[runs["scenario"] == "at 3%: identical code"]
    slowed = runs[runs["scenario"].str.startswith("at 3%: 1.06x")]
    seconds = runs[~runs["loaded"]].groupby("scenario")["seconds"].median()
    return (
        f"- [The gate](docs/gate.md#error-rates) takes {seconds['identical code']:.0f} s on 2 idle "
        f"cores at its threshold of 10 %, and {seconds['at 3%: identical code']:.0f} s at 3 %. "
        f"There it passed identical code in {tally(identical['right'])} runs, and caught "
        f"1.06× on a single case in {tally(slowed['right'])}."
    )


def stored(name: str, report: Contents) -> pd.DataFrame:
    """A script's table, which must be of the report's commit and machine."""
    table = pd.read_csv(ROOT / "results" / f"{name}.csv", dtype={"commit": str})
    commit, machine = report.run.iloc[0][ORIGIN]
    if (table[ORIGIN] != [commit[:COMMIT_DIGITS], machine]).any(axis=None):
        sys.exit(f"results/{name}.csv is not of {commit:.8} on {machine}; measure it again there")
    return table.drop(columns="format")


def signed(table: pd.DataFrame) -> str:
    """The table, above the commit and the machine that measured it."""
    commit, machine = table.iloc[0][ORIGIN]
    cells = table.drop(columns=ORIGIN).astype(object).fillna("")
    return f"{markdown(cells)}\n\nCommit {commit:.8} on {machine}."


def markdown(table: pd.DataFrame) -> str:
    rows = [table.columns, *table.itertuples(index=False)]
    lines = [f"| {' | '.join(map(str, row))} |" for row in rows]
    lines.insert(1, "|---" * table.shape[1] + "|")
    notes = [f"\n{note}.".replace("*", r"\*") for note in formats.notes(lines)]
    return "\n".join(lines + notes)


if __name__ == "__main__":
    sys.exit(main())
