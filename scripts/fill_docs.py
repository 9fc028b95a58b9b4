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
from spsbench.harness.results.ranking import overall, rank
from spsbench.harness.results.reading import read_results, select_run
from spsbench.harness.results.samples import COMMIT_DIGITS
from spsbench.harness.results.summary import summarise
from spsbench.harness.results.tidy import timed
from spsbench.output.atomic import write_text

ROOT = Path(__file__).resolve().parents[1]
BLOCK = re.compile(r"(<!-- measured: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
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
        "baselines": markdown(stored("baselines", report)),
        "origin": style.provenance(report.run),
        "remarks": "\n".join(f"- **{a}: {b}.** {c}" for a, b, c in findings.remarks(report)),
        "profile": markdown(stored("fast_profile", report)),
        "backgrounds": markdown(stored("backgrounds", report)),
        "rates": rates(stored("gate_rates", report)),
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
    """Each strategy's share of the draws that all were given, and of all its own."""
    rows = timed(report.rows.query("case == 'mixed'"))
    cells = summarise(rows).merge(overall(rows, rank(rows)), on="strategy")
    return formats.formatted(
        cells[cells["n"] > 0].sort_values(["share_solved", "solved"], ascending=False),
        {
            "strategy": "strategy",
            "solved of the shared draws": "share_solved",
            "of all its draws": lambda row: f"{row.solved}/{row.n}",
            "median": "median",
        },
    )


def rates(runs: pd.DataFrame) -> str:
    table = runs.groupby("scenario", sort=False).agg(
        **{
            "right verdicts": ("right", "sum"),
            "runs": ("right", "size"),
            "of them under load": ("loaded", "sum"),
            "longest run (s)": ("seconds", "max"),
        }
    )
    return markdown(table.reset_index())


def stored(name: str, report: Contents) -> pd.DataFrame:
    """A script's table, which must be of the report's commit and machine."""
    table = pd.read_csv(ROOT / "results" / f"{name}.csv", dtype={"commit": str})
    machine, commit = report.run.iloc[0][["machine", "commit"]]
    if (table[["machine", "commit"]] != [machine, commit[:COMMIT_DIGITS]]).any(axis=None):
        sys.exit(f"results/{name}.csv is not of {commit:.8} on {machine}; measure it again there")
    return table.drop(columns=["machine", "commit", "format"])


def markdown(table: pd.DataFrame) -> str:
    rows = [table.columns, ["---"] * table.shape[1], *table.itertuples(index=False)]
    lines = [f"| {' | '.join(map(str, row))} |" for row in rows]
    notes = [f"\n{note}.".replace("*", r"\*") for note in formats.notes(lines)]
    return "\n".join(lines + notes)


if __name__ == "__main__":
    sys.exit(main())
